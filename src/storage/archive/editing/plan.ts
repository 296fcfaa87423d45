/** Works out what an edit does to which series, and refuses what is doubtful. */

import { Failure } from '../../../base/errors.js';
import type { Reader } from '../../../db/database.js';
import { newUid } from '../../../dicom/uids.js';
import { keyFor, keysStoredAt, type Values } from '../../../model/keys.js';
import { namesAgree } from '../../../model/names.js';
import { Lineages } from '../../index/index.js';
import { studyJoinedBy } from './refile.js';

/** Studies and patients are named by their row IDs. `values` must be valid. */
export type EditRequest =
  | { kind: 'study'; studyId: number; values: Values }
  /** Without `toStudy`, to a new study that is the old one with `values`. */
  | { kind: 'move'; studyId: number; series: string[]; toStudy?: number; values?: Values }
  | { kind: 'merge'; from: number; into: number }
  /** Every study of a patient gets `values`. As a merge, new series follow even though the Patient ID changes. */
  | { kind: 'study' | 'merge'; patient: number; values: Values };

export interface Step {
  study: Lineages.Study;
  series: Lineages.Entity[];
  stayed: Lineages.Entity[];
  set: Values;
}

export interface Plan {
  steps: Step[];
  /** The study or patient whose attributes the series take. */
  target?: Lineages.Entity & { level: 'PATIENT' | 'STUDY' };
}

async function requireStudy(from: Reader, id: number): Promise<Lineages.Study> {
  const study = await Lineages.studyWithRowId(from, id);
  if (!study) throw new Failure('not-found', `No study has the ID ${id}. It may be in the trash.`);
  return study;
}

async function requirePatient(from: Reader, id: number): Promise<Lineages.Entity> {
  const patient = await Lineages.patientWithRowId(from, id);
  if (!patient) throw new Failure('not-found', 'That patient is no longer in the archive');
  return patient;
}

/** The time zone stays, since it also says how to read the instance's own times. */
function keysOf({ values }: Lineages.Entity, level: 'PATIENT' | 'STUDY'): Values {
  const keys = keysStoredAt(level).filter(({ qualifies }) => !qualifies);
  return Object.fromEntries(keys.map(({ keyword }) => [keyword, values[keyword] ?? '']));
}

/** A study key that is empty may only be waiting to be filled in after an upgrade, so it is not cleared in the images. */
function ownKeysOf(study: Lineages.Study): Values {
  const keys = Object.entries(keysOf(study, 'STUDY'));
  return Object.fromEntries(keys.filter(([keyword, value]) => value || keyFor(keyword)?.level === 'PATIENT'));
}

async function whole(from: Reader, study: Lineages.Study, set: Values): Promise<Step> {
  return { study, series: await Lineages.seriesOf(from, study.id), stayed: [], set };
}

async function planMove(
  from: Reader,
  { studyId, series: uids, toStudy, values }: EditRequest & { kind: 'move' },
): Promise<Plan> {
  const study = await requireStudy(from, studyId);
  const all = await Lineages.seriesOf(from, studyId);
  const unknown = uids.find((uid) => !all.some((each) => each.values.SeriesInstanceUID === uid));
  if (unknown !== undefined) throw new Failure('invalid', `The study has no series ${unknown}`);
  if (uids.length === 0) throw new Failure('invalid', 'Name at least one series to move');
  const series = all.filter((each) => uids.includes(each.values.SeriesInstanceUID ?? ''));
  const step = { study, series, stayed: all.filter((each) => !series.includes(each)) };
  if (toStudy === undefined)
    return { steps: [{ ...step, set: { ...ownKeysOf(study), ...values, StudyInstanceUID: newUid() } }] };
  if (toStudy === studyId) throw new Failure('invalid', 'The series are in that study already');
  const target = await requireStudy(from, toStudy).catch((error: unknown) => {
    throw error instanceof Failure ? new Failure('invalid', error.message) : error;
  });
  return { steps: [{ ...step, set: keysOf(target, 'STUDY') }], target: { ...target, level: 'STUDY' } };
}

async function planMerge(from: Reader, request: { from: number; into: number }): Promise<Plan> {
  if (request.from === request.into) throw new Failure('invalid', 'A patient cannot be merged into itself');
  await requirePatient(from, request.from);
  const into = await requirePatient(from, request.into);
  if (!into.values.PatientID) {
    throw new Failure('invalid', 'The patient to merge into has no Patient ID. Edit its study and give it one first.');
  }
  const steps: Step[] = [];
  for (const study of await Lineages.studiesOf(from, request.from))
    steps.push(await whole(from, study, keysOf(into, 'PATIENT')));
  return { steps, target: { ...into, level: 'PATIENT' } };
}

/** A study that gets the Patient ID of another with its UID joins that one, and so takes its keys as in a move. */
async function planStudy(from: Reader, { studyId, values }: { studyId: number; values: Values }): Promise<Plan> {
  const study = await requireStudy(from, studyId);
  const sameUid = await Lineages.studiesWithUid(from, study.values.StudyInstanceUID ?? '');
  const joined = studyJoinedBy(study, sameUid, { ...study.values, ...values });
  if (!joined) return { steps: [await whole(from, study, values)] };
  for (const [keyword, value] of Object.entries(values)) {
    const held = joined.values[keyword];
    if (!held || held === value || (keyword.endsWith('Name') && namesAgree(held, value))) continue;
    throw new Failure(
      'conflict',
      `The study would join study ${joined.id}, which has the same UID and Patient ID. That one has ${keyword} ` +
        `"${held}". Give the same value, or move the series to a new study.`,
    );
  }
  const { StudyInstanceUID: _uid, ...keys } = keysOf(joined, 'STUDY');
  return { steps: [await whole(from, study, { ...keys, ...values })] };
}

async function planPatient(from: Reader, patient: number, values: Values): Promise<Plan> {
  await requirePatient(from, patient);
  const steps: Step[] = [];
  for (const study of await Lineages.studiesOf(from, patient)) steps.push(await whole(from, study, values));
  return { steps };
}

export async function planEdit(from: Reader, request: EditRequest): Promise<Plan> {
  if ('patient' in request) return planPatient(from, request.patient, request.values);
  if (request.kind === 'move') return planMove(from, request);
  if (request.kind === 'merge') return planMerge(from, request);
  return planStudy(from, request);
}

/** Whether it gives every image of the patient one name and birth date. */
export async function namesAllImages(from: Reader, { steps }: Plan): Promise<boolean> {
  const isNamed = ({ stayed, set }: Step) => stayed.length === 0 && 'PatientName' in set && 'PatientBirthDate' in set;
  const studies = await Lineages.studiesOf(from, steps[0]?.study.patientRowId ?? 0);
  return steps.every(isNamed) && studies.length === steps.length;
}

/** Files series under the study and the patient that an edit, or its undo, gives them. */

import type { Transaction } from '../../../db/database.js';
import { keysStoredAt, PERSON_KEYS, type Values } from '../../../model/keys.js';
import { Expiry, Instances, Lineages, type NoteConflict } from '../../index/index.js';
import {
  belongsInStudy,
  mayBeOnePerson,
  noteTwoPatients,
  noteTwoPeople,
  patientFor,
  studyFor,
  updateStudy,
} from '../identity.js';

export interface Refiling {
  study: Lineages.Study;
  series: Lineages.Entity[];
  /** Only those of their instances that this edit part applies to. */
  ref?: string;
  /** The study has no other instances. */
  isWhole: boolean;
  /** The keys that change, and the values for a study that has to be made. */
  changes: Values;
  values: Values;
}

/** Of the studies with a UID, the other one that series with these values go into. None if their own is the better fit. */
export function studyJoinedBy(study: Lineages.Study, sameUid: Lineages.Study[], values: Values) {
  const others = sameUid.filter(({ id }) => id !== study.id);
  return PERSON_KEYS.every((keyword) => values[keyword] === study.values[keyword]) &&
    values.StudyInstanceUID === study.values.StudyInstanceUID
    ? undefined
    : studyFor(others, values);
}

/** Takes from a patient the values that only a study which has left, or changed, had given. */
async function refreshPatient(trx: Transaction, id: number): Promise<void> {
  const [patient, studies] = [await Lineages.patientWithRowId(trx, id), await Lineages.studiesOf(trx, id)];
  const changes: Values = {};
  for (const { keyword } of patient ? keysStoredAt('PATIENT') : []) {
    const known = studies.map(({ values }) => values[keyword] ?? '').filter(Boolean);
    if (!known.includes(patient?.values[keyword] ?? '')) changes[keyword] = known[0] ?? '';
  }
  await Lineages.update(trx, 'PATIENT', id, changes);
}

/** Gives a study other keys, where no series enters or leaves it. */
export async function changeStudy(trx: Transaction, study: Lineages.Study, changes: Values, note: NoteConflict) {
  await updateStudy(trx, study, changes, note);
  await refreshPatient(trx, study.patientRowId);
}

/** Returns where the series are now. A study that stays together keeps its rows, and so its page. */
export async function refile(trx: Transaction, refiling: Refiling, note: NoteConflict) {
  const { study, series, ref, isWhole, changes, values } = refiling;
  const others = (await Lineages.studiesWithUid(trx, values.StudyInstanceUID ?? '')).filter(
    ({ id }) => id !== study.id,
  );
  const joined = studyJoinedBy(study, others, values);
  const staysInPlace = !joined && (isWhole || belongsInStudy(study.values, values));
  const namesake =
    others[0] ?? (!staysInPlace && study.values.StudyInstanceUID === values.StudyInstanceUID ? study : undefined);
  if (namesake && !joined) await noteTwoPatients(note, namesake.values, values);
  if (joined && !mayBeOnePerson(joined.values, values)) await noteTwoPeople(note, joined.values, values);
  await Expiry.carryRestoration(trx, study.values, values);
  if (staysInPlace) {
    await changeStudy(trx, study, changes, note);
    return { studyId: study.id, seriesIds: series.map(({ id }) => id) };
  }

  const studyId = joined?.id ?? (await Lineages.addStudy(trx, values, await patientFor(trx, values, note)));
  const seriesIds: number[] = [];
  for (const { id, values: own } of series) {
    const target =
      (await Lineages.seriesIn(trx, studyId, own.SeriesInstanceUID ?? '')) ??
      (await Lineages.addSeries(trx, own, studyId));
    await Instances.moveToSeries(trx, id, target, ref);
    await Lineages.prune(trx, { seriesId: id, study });
    seriesIds.push(target);
  }
  await refreshPatient(trx, study.patientRowId);
  return { studyId, seriesIds };
}

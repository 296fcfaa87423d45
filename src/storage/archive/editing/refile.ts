/** Files series under the study and the patient that an edit, or its undo, gives them. */

import type { Transaction } from '../../../db/database.js';
import type { Values } from '../../../model/keys.js';
import { dropConflict, Expiry, Instances, Lineages, type NoteConflict } from '../../index/index.js';
import { belongsInStudy, hasSameId, noteTwoPatients, patientFor, studyFor, updateStudy } from '../identity.js';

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

/** Returns where the series are now. A study that stays together keeps its rows, and so its page. */
export async function refile(trx: Transaction, refiling: Refiling, note: NoteConflict) {
  const { study, series, ref, isWhole, changes, values } = refiling;
  const others = (await Lineages.studiesWithUid(trx, values.StudyInstanceUID ?? '')).filter(
    ({ id }) => id !== study.id,
  );
  const joined = studyFor(others, values);
  const staysInPlace = !joined && (isWhole || belongsInStudy(study.values, values));
  const namesake =
    others[0] ?? (!staysInPlace && study.values.StudyInstanceUID === values.StudyInstanceUID ? study : undefined);
  if (namesake && !joined) await noteTwoPatients(note, namesake.values, values);
  await Expiry.carryRestoration(trx, study.values, values);
  if (staysInPlace) {
    await updateStudy(trx, study, changes, note);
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
  return { studyId, seriesIds };
}

/** Drops the conflicts about a study's former UID and Patient ID, where only one person bears them now. */
export async function dropSettledConflicts(
  trx: Transaction,
  { StudyInstanceUID = '', PatientID = '' }: Values,
): Promise<void> {
  if ((await Lineages.studiesWithUid(trx, StudyInstanceUID)).length < 2)
    await dropConflict(trx, 'study', StudyInstanceUID);
  const patients = await Lineages.patientsWithId(trx, PatientID);
  const hasNamesake = (one: Lineages.Entity) =>
    patients.some((other) => other !== one && hasSameId(one.values, other.values));
  if (PatientID && !patients.some(hasNamesake)) await dropConflict(trx, 'patient', PatientID);
}

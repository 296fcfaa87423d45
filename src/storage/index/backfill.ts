/** What filling in new keys asks of the index. */

import type { Reader, Transaction } from '../../db/database.js';
import { countRows } from '../../db/paging.js';
import { update } from './lineages.js';

type Named = { patient_name: string };

/** Newest first. */
export function studyIdsBelow(from: Reader, id: number, most: number): Promise<number[]> {
  return from('studies').where('id', '<', id).orderBy('id', 'desc').limit(most).pluck<number[]>('id');
}

export function countStudiesBelow(from: Reader, id: number): Promise<number> {
  return countRows(from('studies').where('id', '<', id));
}

/** Computes again the columns that are derived from the patient's name, in a study and its patient. */
export async function refreshNames(trx: Transaction, studyId: number): Promise<void> {
  const study = await trx('studies').where('id', studyId).first<(Named & { patient_fk: number }) | undefined>();
  if (!study) return;
  const patient = await trx('patients').where('id', study.patient_fk).first<Named>();
  await update(trx, 'STUDY', studyId, { PatientName: study.patient_name });
  await update(trx, 'PATIENT', study.patient_fk, { PatientName: patient.patient_name });
}

/** What an edit, or its undo, does to the conflicts about a study's UID and Patient ID. */

import type { Transaction } from '../../../db/database.js';
import type { Values } from '../../../model/keys.js';
import { conflictNoter, dropConflict, hasOpenConflict, Lineages } from '../../index/index.js';
import { hasSameId } from '../identity.js';

async function bearersOfId(trx: Transaction, patientId: string): Promise<'nobody' | 'one' | 'several'> {
  const patients = await Lineages.patientsWithId(trx, patientId);
  const hasNamesake = (one: Lineages.Entity) =>
    patients.some((other) => other !== one && hasSameId(one.values, other.values));
  return patients.some(hasNamesake) ? 'several' : patients.length > 0 ? 'one' : 'nobody';
}

/** Two people within one study have one patient row, so only their open conflict shows them. */
export async function mayHoldTwoPeople(trx: Transaction, { PatientID = '' }: Values): Promise<boolean> {
  return (await hasOpenConflict(trx, 'patient', PatientID)) && (await bearersOfId(trx, PatientID)) === 'one';
}

/** For such a study that gets another Patient ID, or its former values back. */
export async function noteMayHoldTwoPeople(trx: Transaction, { PatientID = '' }: Values): Promise<void> {
  const detail = `A study of Patient ID ${PatientID} may have images with two identities`;
  if (PatientID) await conflictNoter(trx, 'found again')('patient', PatientID, detail);
}

/** Drops the conflicts about a study's former UID and Patient ID, where only one person bears them now. */
export async function dropSettledConflicts(
  trx: Transaction,
  { StudyInstanceUID = '', PatientID = '' }: Values,
  mayStillHoldTwo: boolean,
): Promise<void> {
  if ((await Lineages.studiesWithUid(trx, StudyInstanceUID)).length < 2)
    await dropConflict(trx, 'study', StudyInstanceUID);
  const bearers = await bearersOfId(trx, PatientID);
  if (PatientID && (bearers === 'nobody' || (bearers === 'one' && !mayStillHoldTwo)))
    await dropConflict(trx, 'patient', PatientID);
}

/** The `hl7_proposals` table: the edits that a message asked for in doubt, which its conflict offers to the admin. */

import type { Reader, Transaction } from '../db/database.js';
import type { Values } from '../model/keys.js';
import { conflictNoter, dropConflict } from '../storage/index/index.js';
import type { PatientId } from './read-fields.js';

/** It holds all that the edit needs, since the message is removed after some days. */
export interface Proposal {
  id: PatientId;
  values: Values;
  /** For a merge or a change of ID. */
  prior?: PatientId;
  /** Such as "ADT^A08 4711 from RIS". */
  source: string;
  at: number;
}

export interface StoredProposal extends Proposal {
  rowId: number;
}

/** The conflict is about the studies that were to change. A later message of the same sort replaces the proposal. */
function keyOf({ id, prior }: Pick<Proposal, 'id' | 'prior'>) {
  const { PatientID, IssuerOfPatientID } = prior ?? id;
  return { patient_id: PatientID, issuer: IssuerOfPatientID, moves: Number(prior !== undefined) };
}

/** A conflict that was marked as seen opens again only if `detail` is new. */
export async function propose(trx: Transaction, proposal: Proposal, detail: string): Promise<void> {
  const key = keyOf(proposal);
  // A new row, so that a page that shows the former proposal cannot apply this one.
  await trx('hl7_proposals').where(key).delete();
  await trx('hl7_proposals').insert({ ...key, record: JSON.stringify(proposal) });
  await conflictNoter(trx)('hl7', key.patient_id, detail);
}

/** For a proposal that was applied, or that a later message has outdated. The conflict goes with its last one. */
export async function withdraw(trx: Transaction, proposal: Pick<Proposal, 'id' | 'prior'>): Promise<void> {
  const key = keyOf(proposal);
  if ((await trx('hl7_proposals').where(key).delete()) === 0) return;
  if (!(await trx('hl7_proposals').where('patient_id', key.patient_id).first('id')))
    await dropConflict(trx, 'hl7', key.patient_id);
}

/** Oldest first. */
export async function findProposals(
  from: Reader,
  by: { id: number } | { patient_id: string },
): Promise<StoredProposal[]> {
  const rows = await from('hl7_proposals').where(by).orderBy('id').select<{ id: number; record: string }[]>();
  return rows.map(({ id, record }) => ({ ...(JSON.parse(record) as Proposal), rowId: id }));
}

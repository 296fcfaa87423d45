/** What a merge of two patients, and its undo, do to the worklist. */

import type { Row, Transaction } from '../db/database.js';
import { Dataset } from '../dicom/dataset.js';
import { changed, isOfLevel } from '../model/change.js';
import type { Values } from '../model/keys.js';
import { pack, searchable, unpack } from '../model/packing.js';
import { itemColumns, OFFERED, stepOf, valuesOf } from './item.js';

/** An item, and its former patient attributes, packed. */
export interface MergedItem {
  studyUid: string;
  stepId: string;
  before: string;
}

export function formerState(item: Dataset): MergedItem {
  const before = new Dataset();
  for (const element of item.elements()) if (isOfLevel(element.tag, 'PATIENT')) before.add(element);
  const [studyUid, stepId] = [item.text('StudyInstanceUID'), stepOf(item).text('ScheduledProcedureStepID')];
  return { studyUid: searchable(studyUid), stepId: searchable(stepId), before: pack(before) };
}

async function givePatient(trx: Transaction, row: Row, patient: Dataset): Promise<void> {
  const item = changed(unpack(String(row.dataset)), { set: patient, replacesLevel: 'PATIENT' });
  await trx('worklist_items')
    .where({ id: row.id })
    .update({ ...itemColumns(item), fingerprint: null });
}

/** Gives a patient's open items the attributes of another. `isTheirs` decides among the items with that ID. */
export async function mergeItems(
  trx: Transaction,
  patientId: string,
  isTheirs: (values: Values) => boolean,
  into: Dataset,
): Promise<MergedItem[]> {
  const rows = await trx('worklist_items')
    .where('patient_id', searchable(patientId))
    .whereIn('state', OFFERED)
    .select<Row[]>();
  const merged: MergedItem[] = [];
  for (const row of rows) {
    const item = unpack(String(row.dataset));
    if (!isTheirs(valuesOf(item))) continue;
    await givePatient(trx, row, into);
    merged.push(formerState(item));
  }
  return merged;
}

/** An item that has since been removed, or given a third Patient ID, is left as it is. */
export async function unmergeItems(trx: Transaction, items: readonly MergedItem[], patientId: string): Promise<void> {
  for (const { studyUid, stepId, before } of items) {
    const where = { study_instance_uid: studyUid, step_id: stepId, patient_id: searchable(patientId) };
    const row = await trx('worklist_items').where(where).first<Row | undefined>();
    if (row) await givePatient(trx, row, unpack(before));
  }
}

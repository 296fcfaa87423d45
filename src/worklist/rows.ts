/** Reads and writes worklist items within the caller's transaction, for orders and updates from another system. */

import { insertRow, type Row, type Transaction } from '../db/database.js';
import type { Dataset } from '../dicom/dataset.js';
import { searchable, unpack } from '../model/packing.js';
import { itemColumns, type ItemState } from './item.js';

export interface StoredItem {
  id: number;
  state: ItemState;
  dataset: Dataset;
}

type Key = { ids: number[] } | { patientId: string } | { studyUid: string };

/** Oldest first. */
export async function findItems(trx: Transaction, key: Key): Promise<StoredItem[]> {
  const query = trx('worklist_items').orderBy('id');
  if ('ids' in key) query.whereIn('id', key.ids);
  else if ('patientId' in key) query.where('patient_id', searchable(key.patientId));
  else query.where('study_instance_uid', searchable(key.studyUid));
  const rows = await query.select<Row[]>('id', 'state', 'dataset');
  return rows.map((row) => ({
    id: Number(row.id),
    state: row.state as ItemState,
    dataset: unpack(String(row.dataset)),
  }));
}

export function insertItem(trx: Transaction, dataset: Dataset, state: ItemState): Promise<number> {
  return insertRow(trx, 'worklist_items', { ...itemColumns(dataset), state, created_at: Date.now() });
}

export async function saveItem(trx: Transaction, { id, state, dataset }: StoredItem): Promise<void> {
  await trx('worklist_items')
    .where({ id })
    .update({ ...itemColumns(dataset), state, fingerprint: null });
}

/** Gives a patient's worklist items the values of an ADT message. */

import type { Transaction } from '../db/database.js';
import type { Values } from '../model/keys.js';
import { hasSameId } from '../storage/archive/index.js';
import { OFFERED, valuesOf } from '../worklist/item.js';
import { formerState, type MergedItem } from '../worklist/merge.js';
import { findItems, type StoredItem } from '../worklist/rows.js';
import { ownItems } from './doubts.js';
import { changeItem, copyOf, setFields, setValue } from './items.js';
import { orderedAmong } from './order-rows.js';
import { note, type Effect } from './outcome.js';
import type { Fields, PatientId } from './read-fields.js';

export type PatientItem = StoredItem & { values: Values };

export interface ItemChanges {
  effects: Effect[];
  /** What an undo of the accompanying edit needs. */
  former: MergedItem[];
}

/** The items with that ID and a compatible issuer. `closed` has only those that came from an order. */
export async function itemsOf(trx: Transaction, id: PatientId): Promise<Record<'open' | 'closed', PatientItem[]>> {
  const items = (await findItems(trx, { patientId: id.PatientID }))
    .map((item) => ({ ...item, values: valuesOf(item.dataset) }))
    .filter(({ values }) => hasSameId(values, id));
  const closedIds = items.filter(({ state }) => !OFFERED.includes(state)).map((item) => item.id);
  const ordered = closedIds.length > 0 ? await orderedAmong(trx, closedIds) : [];
  return {
    open: items.filter(({ state }) => OFFERED.includes(state)),
    closed: items.filter((item) => ordered.includes(item.id)),
  };
}

export const leftAlone = ({ id }: StoredItem) =>
  note(`Worklist item ${id} was left as it is, since it may be for another person with this Patient ID`);

/** Sets `values` and then `fields` on those of the items that are this person's. */
export async function updateItems(
  trx: Transaction,
  items: PatientItem[],
  { person, values, fields }: { person: Values[]; values: Values; fields: Fields },
): Promise<ItemChanges> {
  const changes: ItemChanges = { effects: [], former: [] };
  const own = ownItems(items, person);
  for (const item of items) {
    if (!own.includes(item)) {
      changes.effects.push(leftAlone(item));
      continue;
    }
    const dataset = copyOf(item.dataset);
    for (const [keyword, value] of Object.entries(values)) setValue(dataset, keyword, value);
    setFields(dataset, fields);
    const effect = await changeItem(trx, item, { ...item, dataset });
    if (effect.action === 'unchanged') continue;
    changes.effects.push(effect);
    changes.former.push(formerState(item.dataset));
  }
  return changes;
}

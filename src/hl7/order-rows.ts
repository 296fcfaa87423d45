/** The `hl7_orders` table: the order that each worklist item came from. A row goes when its item does. */

import type { Transaction } from '../db/database.js';
import { MessageError } from './errors.js';
import type { Order, OrderNumbers } from './read-orders.js';

type Link = OrderNumbers & { item_fk: number };

const RANKED = ['filler', 'placer', 'accession'] as const;

/**
 * The IDs of an order's items, and the numbers known for it. A lesser number counts only where the better ones are
 * missing on one side, as when an order gets its filler number after it was placed.
 */
export async function findOrder(trx: Transaction, sender: string, { numbers, location }: Order) {
  const given = RANKED.filter((name) => numbers[name]);
  // NULL equals nothing, so a number that is missing finds no row.
  const links = await trx('hl7_orders')
    .whereRaw('(filler = ? or placer = ? or accession = ?) and sender = ?', [
      ...RANKED.map((name) => numbers[name] || null),
      sender,
    ])
    .select<Link[]>();
  for (const name of given) {
    const better = RANKED.slice(0, RANKED.indexOf(name));
    const found = links.filter(
      (link) => link[name] === numbers[name] && better.every((other) => !link[other] || !numbers[other]),
    );
    if (new Set(found.map((link) => better.map((other) => link[other]).find(Boolean))).size > 1)
      throw new MessageError('duplicate', location, `several orders have this ${name} number; give the filler number`);
    if (found[0]) return { itemIds: [...new Set(found.map((link) => link.item_fk))], known: found[0] };
  }
  return { itemIds: [], known: undefined };
}

export async function linkItem(trx: Transaction, itemId: number, sender: string, numbers: OrderNumbers): Promise<void> {
  await trx('hl7_orders')
    .insert({ item_fk: itemId, sender, ...numbers })
    .onConflict('item_fk')
    .merge();
}

/** Those of the items that came from an order. */
export function orderedAmong(trx: Transaction, itemIds: number[]): Promise<number[]> {
  return trx('hl7_orders').whereIn('item_fk', itemIds).pluck<number[]>('item_fk');
}

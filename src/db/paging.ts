/** Reads long tables page by page. */

import type { Knex } from 'knex';
import type { Row } from './database.js';

/** The rows of a query, page by page in the order of `keys`, which must be unique together. Nothing stays open. */
export async function* pagesOf<T = Row>(
  query: () => Knex.QueryBuilder,
  keys: readonly string[] = ['id'],
  size = 200,
): AsyncGenerator<T[], void> {
  const tuple = (mark: string) => `(${keys.map(() => mark).join()})`;
  for (let last: Row | undefined; ;) {
    const page = query()
      .orderBy([...keys])
      .limit(size);
    if (last) page.whereRaw(`${tuple('??')} > ${tuple('?')}`, [...keys, ...keys.map((key) => last?.[key] ?? null)]);
    const rows = (await page) as Row[];
    if (rows.length > 0) yield rows as T[];
    if (rows.length < size) return;
    last = rows.at(-1);
  }
}

export async function countRows(query: Knex.QueryBuilder): Promise<number> {
  const [row] = await query.count<{ n: number }[]>('* as n');
  return row?.n ?? 0;
}

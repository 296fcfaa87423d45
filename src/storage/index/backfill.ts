/** What filling in new keys asks of the index. */

import type { Reader, Transaction } from '../../db/database.js';
import { countRows } from '../../db/paging.js';
import { groupColumns, keysStoredAt, TABLES, type Level, type Values } from '../../model/keys.js';
import { columnsFor } from '../../model/values.js';

/** Newest first. */
export function studyIdsBelow(from: Reader, id: number, most: number): Promise<number[]> {
  return from('studies').where('id', '<', id).orderBy('id', 'desc').limit(most).pluck<number[]>('id');
}

export function countStudiesBelow(from: Reader, id: number): Promise<number> {
  return countRows(from('studies').where('id', '<', id));
}

/** Gives a row those of these keys that it has no value for. One that a correction has set meanwhile stays. */
export async function fillEmpty(
  trx: Transaction,
  level: Level,
  id: number,
  keywords: readonly string[],
  values: Values,
) {
  const all = columnsFor(level, values);
  for (const key of keysStoredAt(level).filter(({ keyword }) => keywords.includes(keyword) && values[keyword])) {
    const columns = [key.column, ...groupColumns(key)].map((column) => [column, all[column]]);
    await trx(TABLES[level])
      .where({ id, [key.column]: '' })
      .update(Object.fromEntries(columns));
  }
}

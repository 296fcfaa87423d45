/** For a migration that adds keys to the index. Released migrations call it, so what it does must never change. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

/** Written out, and never taken from model/keys.ts, which changes. */
export interface AddedKey {
  keyword: string;
  /** A patient key is in `patients` and in `studies`. */
  tables: ('patients' | 'studies' | 'series' | 'instances')[];
  /** The keyword in snake case. A person name has three more columns, which end in `_1`, `_2` and `_3`. */
  columns: string[];
}

/** Adds empty columns, which is quick at any size, and queues the job that fills them in from the files. */
export async function addKeys(db: Knex, keys: readonly AddedKey[]): Promise<void> {
  for (const { tables, columns } of keys) {
    for (const name of tables) {
      await db.schema.alterTable(name, (table) => {
        for (const column of columns) table.specificType(column, textType(db)).notNullable().defaultTo('');
      });
    }
  }

  const newest = await db('studies').orderBy('id', 'desc').first<{ id: number } | undefined>('id');
  if (!newest) return;
  await db('jobs').insert({
    ...{ kind: 'fill-keys', lane: '', target: '', state: 'waiting', attempts: 0, created_at: Date.now(), due_at: 0 },
    summary: 'Fill in new search keys',
    payload: JSON.stringify({ belowStudyId: newest.id + 1, done: 0 }),
  });
}

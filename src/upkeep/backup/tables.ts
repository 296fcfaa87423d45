import type { Knex } from 'knex';
import { Failure } from '../../base/errors.js';
import type { Watch } from '../../base/watch.js';
import { insertRows, type Database, type Row, type Transaction } from '../../db/database.js';
import { pagesOf } from '../../db/paging.js';

export interface Table {
  name: string;
  /** The primary key's columns, or without one, all columns. */
  order: string[];
  keyed: boolean;
  /** Its first key column counts up by itself. */
  counted: boolean;
}

const PAGE = 1000;

/** Every table but the migrations' own, each after those that it refers to. Both databases have the same, so SQLite is asked. */
export async function tablesOf(sqlite: Database): Promise<Table[]> {
  const listed = await sqlite.select<{ name: string; sql: string }>(
    "select name, sql from sqlite_master where type = 'table' and name not like 'sqlite%' and name not like 'knex%' order by name",
  );
  const tables: Table[] = [];
  const seen = new Set<string>();
  async function visit(name: string): Promise<void> {
    if (seen.has(name)) return;
    seen.add(name);
    for (const { table } of await sqlite.select<{ table: string }>('select * from pragma_foreign_key_list(?)', [name]))
      await visit(table);
    const columns = await sqlite.select<{ name: string; pk: number }>(
      'select name, pk from pragma_table_info(?) order by pk, cid',
      [name],
    );
    const key = columns.filter(({ pk }) => pk > 0);
    const counted = /autoincrement/i.test(listed.find((each) => each.name === name)?.sql ?? '');
    tables.push({ name, order: (key[0] ? key : columns).map((column) => column.name), keyed: key.length > 0, counted });
  }
  for (const { name } of listed) await visit(name);
  return tables;
}

async function* rowsOf(from: Knex, { name, order, keyed }: Table): AsyncGenerator<Row[], void> {
  if (keyed) return yield* pagesOf(() => from(name), order, PAGE);
  for (let offset = 0; ; offset += PAGE) {
    const rows = await from(name).orderBy(order).offset(offset).limit(PAGE).select<Row[]>();
    if (rows.length === 0) return;
    yield rows;
  }
}

const isSqlite = (db: Knex) => (db.client as Knex.Client).dialect === 'sqlite3';

/** Row IDs are never used again, so the counter goes on from where it was, and not from the highest row that is left. */
async function copyCounter(from: Knex, to: Transaction, { name, order: [column = ''] }: Table): Promise<void> {
  const sequence = (db: Knex) => db.raw('pg_get_serial_sequence(?, ?)', [name, column]);
  const counter = isSqlite(from)
    ? from('sqlite_sequence').where({ name }).select('seq')
    : from.select(from.raw('pg_sequence_last_value(?) as seq', [sequence(from)]));
  const [{ seq = null } = {}] = (await counter) as { seq?: number | null }[];
  if (seq === null || seq < 1) return;
  if (!isSqlite(to)) return void (await to.raw('select setval(?, ?)', [sequence(to), seq]));
  await to('sqlite_sequence').where({ name }).delete();
  await to('sqlite_sequence').insert({ name, seq });
}

/** What the processes of the old database held means nothing in a copy. */
export async function dropClaims(trx: Transaction): Promise<void> {
  await trx('servers').delete();
  await trx('jobs').where('state', 'running').update({ state: 'waiting', claimed_by: null, claimed_until: null });
}

/** Replaces the rows of `to` with those of `from`, a transaction that sees one moment. Returns how many. */
export async function copyTables(
  from: Knex,
  to: Transaction,
  tables: readonly Table[],
  { signal, onProgress }: Watch = {},
): Promise<number> {
  for (const { name } of tables.toReversed()) await to(name).delete();
  let total = 0;
  for (const table of tables) {
    for await (const rows of rowsOf(from, table)) {
      if (signal?.aborted) throw new Failure('aborted', 'Interrupted. Nothing was copied; run it again to start over.');
      await insertRows(to, table.name, rows);
      total += rows.length;
      onProgress?.(total);
    }
    if (table.counted) await copyCounter(from, to, table);
  }
  await dropClaims(to);
  return total;
}

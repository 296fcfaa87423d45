/** Copies a whole database: to a SQLite file for a backup, and from SQLite to PostgreSQL. */

import { chmod, copyFile, mkdtemp, open, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Knex } from 'knex';
import { Failure } from '../base/errors.js';
import { orMissing, syncFolder } from '../base/folders.js';
import type { Log } from '../base/log.js';
import type { Watch } from '../base/watch.js';
import { insertRows, type Database, type Row, type Transaction } from './database.js';
import { isSqlite, rowsOf, sqlite } from './dialects.js';
import { causeOf } from './errors.js';
import { connectDatabase, openDatabase, SQLITE_FILE } from './open.js';
import { countRows, pagesOf } from './paging.js';

interface Table {
  name: string;
  /** The primary key's columns, or without one, all columns. */
  order: string[];
  keyed: boolean;
  /** Its first key column is auto-incremented. */
  counted: boolean;
}

const PAGE = 1000;

/** Every table but the migrations' own, each after those that it refers to. Both databases have the same, so SQLite is asked. */
export async function tablesOf(db: Database): Promise<Table[]> {
  const listed = await db.select<{ name: string; sql: string }>(
    "select name, sql from sqlite_master where type = 'table' and name not like 'sqlite%' and name not like 'knex%' order by name",
  );
  const tables: Table[] = [];
  const seen = new Set<string>();
  async function visit(name: string): Promise<void> {
    if (seen.has(name)) return;
    seen.add(name);
    for (const { table } of await db.select<{ table: string }>('select * from pragma_foreign_key_list(?)', [name]))
      await visit(table);
    const columns = await db.select<{ name: string; pk: number }>(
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

async function* pagesOfTable(from: Knex, { name, order, keyed }: Table): AsyncGenerator<Row[], void> {
  if (keyed) return yield* pagesOf(() => from(name), order, PAGE);
  for (let offset = 0; ; offset += PAGE) {
    const rows = await from(name).orderBy(order).offset(offset).limit(PAGE).select<Row[]>();
    if (rows.length === 0) return;
    yield rows;
  }
}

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

/** Replaces the rows of `to` with those of `from`, a transaction with a consistent snapshot. Returns how many. */
async function copyTables(
  from: Knex,
  to: Transaction,
  tables: readonly Table[],
  { signal, onProgress }: Watch = {},
): Promise<number> {
  for (const { name } of tables.toReversed()) await to(name).delete();
  let total = 0;
  for (const table of tables) {
    for await (const rows of pagesOfTable(from, table)) {
      if (signal?.aborted) throw new Failure('aborted', 'Interrupted. Nothing was copied; run it again to start over.');
      await insertRows(to, table.name, rows);
      total += rows.length;
      onProgress?.(total);
    }
    if (table.counted) await copyCounter(from, to, table);
  }
  return total;
}

/** How many rows each table has in a new archive. */
async function seedCounts(tables: readonly Table[], log: Log): Promise<Map<string, number>> {
  const dataDir = await mkdtemp(join(tmpdir(), 'filmroom-'));
  const fresh = await openDatabase({ dataDir }, log);
  try {
    const counts = new Map<string, number>();
    for (const { name } of tables)
      counts.set(name, (await fresh.read.schema.hasTable(name)) ? await countRows(fresh.read(name)) : 0);
    return counts;
  } finally {
    await fresh.close();
    await rm(dataDir, { recursive: true });
  }
}

async function requireEmpty(target: Transaction, seeds: Map<string, number>): Promise<void> {
  for (const [name, seeded] of seeds) {
    if ((await countRows(target(name))) <= seeded) continue;
    throw new Failure(
      'conflict',
      `That database is not empty: its table ${name} has rows. Make a new database for the copy.`,
    );
  }
}

/** Copies a SQLite database to a new PostgreSQL one, all or nothing; `adjust` is part of it. Returns the number of rows. */
export async function copyToPostgres(
  db: Database,
  target: Database,
  log: Log,
  adjust: (to: Transaction) => Promise<void>,
  watch?: Watch,
): Promise<number> {
  if (db.dialect.name !== 'sqlite') {
    const remedy = 'Unset FILMROOM_DATABASE_URL to copy its SQLite index.';
    throw new Failure('invalid', `This archive is on PostgreSQL already. ${remedy}`);
  }
  const tables = await tablesOf(db);
  const seeds = await seedCounts(tables, log);
  // The write lock keeps other commands from changing the source meanwhile.
  return db.write((from) =>
    target.write(async (to) => {
      await requireEmpty(to, seeds);
      const rows = await copyTables(from, to, tables, watch);
      await adjust(to);
      // Without statistics, the planner takes the new tables for empty ones.
      for (const { name } of tables) await to.raw('analyze ??', [name]);
      return rows;
    }),
  );
}

/** Copies the database as it is at one moment to a SQLite file in an empty folder, and opens that. Writes go on meanwhile. */
export async function copyToSqlite(db: Database, dataDir: string, log: Log, signal?: AbortSignal): Promise<Database> {
  const { filename } = db.dialect;
  if (filename) {
    // On a connection of its own: the reader may not write a file, and the writer has other work.
    const { writer } = sqlite(filename);
    await rowsOf(writer, 'vacuum into ?', [join(dataDir, SQLITE_FILE)]).finally(() => writer.destroy());
    return openDatabase({ dataDir }, log);
  }
  const copy = await openDatabase({ dataDir }, log);
  try {
    const tables = await tablesOf(copy);
    const oneMoment = { isolationLevel: 'repeatable read', readOnly: true } as const;
    await copy.write((to) => db.read.transaction((from) => copyTables(from, to, tables, { signal }), oneMoment));
    return copy;
  } catch (error) {
    await copy.close();
    throw error;
  }
}

/** Opens a copy of a SQLite database that nobody is writing to. The original, which may be read-only, is not opened. */
export async function openSqliteCopy(fromDir: string, dataDir: string, log: Log): Promise<Database> {
  const [from, to] = [join(fromDir, SQLITE_FILE), join(dataDir, SQLITE_FILE)];
  for (const suffix of ['', '-wal', '-shm']) await rm(to + suffix, { force: true });
  for (const suffix of ['', '-wal'])
    await orMissing(copyFile(from + suffix, to + suffix).then(() => chmod(to + suffix, 0o600)));

  const copy = connectDatabase({ dataDir }, log);
  const rows = await copy.select<{ quick_check: string }>('pragma quick_check(1)').catch(causeOf);
  await copy.close();
  const verdict = typeof rows === 'string' ? rows : (rows[0]?.quick_check ?? '');
  if (verdict === 'ok') return openDatabase({ dataDir }, log);
  const remedy = 'Its files may still be whole; see "A lost database" in docs/operations.md.';
  throw new Failure('damaged', `${from} is damaged (${verdict.replaceAll('\n', ' ')}). ${remedy}`);
}

/** Closes a SQLite database and makes it the one in `dataDir`, in one rename. Any that was there is overwritten. */
export async function installSqlite(db: Database, dataDir: string): Promise<void> {
  await db.flush();
  await db.dialect.writer.raw('pragma wal_checkpoint(truncate)');
  await db.close();
  const [from, to] = [db.dialect.filename ?? '', join(dataDir, SQLITE_FILE)];
  const handle = await open(from, 'r+');
  await handle.sync().finally(() => handle.close());
  // SQLite would replay the old database's log into the new one.
  for (const suffix of ['-wal', '-shm']) await rm(to + suffix, { force: true });
  await syncFolder(dataDir);
  await rename(from, to);
  await syncFolder(dataDir);
}

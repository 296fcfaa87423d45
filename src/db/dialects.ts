/** SQLite and PostgreSQL behind one interface. Nothing outside db/ asks which of them it has. */

import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import knex, { type Knex } from 'knex';
import type Pg from 'pg';
import type { Database as SqliteConnection } from 'sqlite3';
import { codeOf, messageOf } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { executeUnsynced, SqliteClient, transactUnsynced } from './sqlite-client.js';

/** Times are milliseconds in a bigint, and flags are 0 or 1, in both databases. */
export interface Dialect {
  name: 'sqlite' | 'postgres';
  /** The database's file, for SQLite. */
  filename?: string;
  reader: Knex;
  writer: Knex;
  /** Makes this the only write transaction, so that what it reads stays true until it commits. */
  lock(trx: Knex.Transaction): Promise<unknown>;
  /** Also holds back the statements on a table that take no write lock, until the transaction ends. */
  lockTable(trx: Knex.Transaction, table: string): Promise<unknown>;
  /** Whether the next two really skip the sync. On PostgreSQL they do not: another machine could not recover the rows. */
  skipsSyncs: boolean;
  /** One statement on the writer, and its rows. */
  executeUnsynced(sql: string, bindings: readonly Knex.Value[]): Promise<unknown[]>;
  transactUnsynced<T>(work: (trx: Knex.Transaction) => Promise<T>): Promise<T>;
  /** The error leaves it unknown whether the write was committed. */
  inDoubt(error: unknown): boolean;
}

/** Errors reach the caller, and knex's messages would quote patients' data. */
const QUIET = { log: { warn() {}, error() {} }, compileSqlOnError: false };
const LOCK_WAIT_MS = 60_000;

export async function rowsOf<T>(from: Knex, sql: string, bindings: readonly Knex.Value[]): Promise<T[]> {
  const result = (await from.raw<unknown>(sql, bindings)) as T[] | { rows: T[] };
  return Array.isArray(result) ? result : result.rows;
}

export function sqlite(filename: string): Dialect {
  const open = (pragmas: string) =>
    knex({
      ...QUIET,
      client: SqliteClient,
      connection: { filename },
      useNullAsDefault: true,
      pool: {
        afterCreate: (connection: SqliteConnection, done: (error: Error | null, made: SqliteConnection) => void) =>
          connection.exec(`PRAGMA busy_timeout = ${LOCK_WAIT_MS}; ${pragmas}`, (error) => done(error, connection)),
      },
    });
  // FULL syncs the log at every commit: an acknowledged row survives a power cut.
  const writer = open(
    `PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = ${Limits.walBytes}`,
  );
  return {
    name: 'sqlite',
    filename,
    // Two connections, so that a read never queues behind a write that waits for the lock, nor the other way round.
    reader: open('PRAGMA query_only = ON; PRAGMA cache_size = -16000'),
    writer,
    skipsSyncs: true,
    executeUnsynced: (sql, bindings) => executeUnsynced(writer, sql, bindings),
    transactUnsynced: (work) => transactUnsynced(writer, work),
    lock: () => Promise.resolve(),
    lockTable: () => Promise.resolve(),
    inDoubt: (error) => codeOf(error) === 'SQLITE_IOERR',
  };
}

/** `silenceMs`: a connection this silent is closed, so that a database which hangs fails like one that is down. */
export function postgres(url: string, silenceMs = 0): Dialect {
  const { types } = createRequire(import.meta.url)('pg') as typeof Pg;
  for (const type of [types.builtins.INT8, types.builtins.NUMERIC]) types.setTypeParser(type, Number);
  const open = (max: number) =>
    knex({
      ...QUIET,
      client: 'pg',
      connection: {
        connectionString: url,
        application_name: 'filmroom',
        connectionTimeoutMillis: 5000,
        keepAlive: true,
        stream: () => {
          const socket: Socket = new Socket().setTimeout(silenceMs, () => socket.destroy());
          return socket;
        },
        // The write lock must not outlive a server that vanished with it.
        options: `-c synchronous_commit=on -c idle_in_transaction_session_timeout=${LOCK_WAIT_MS}`,
      },
      pool: { min: 0, max },
    });
  const writer = open(2);
  return {
    name: 'postgres',
    reader: open(2),
    writer,
    skipsSyncs: false,
    executeUnsynced: (sql, bindings) => rowsOf(writer, sql, bindings),
    transactUnsynced: (work) => writer.transaction(work),
    lock: (trx) => trx.raw("select pg_advisory_xact_lock(hashtext('filmroom'), hashtext(current_schema()))"),
    lockTable: (trx, table) => trx.raw('lock table ?? in share row exclusive mode', [table]),
    inDoubt: (error) =>
      /connection|ECONNRESET|EPIPE|ETIMEDOUT/i.test(messageOf(error)) && !/acquiring/.test(messageOf(error)),
  };
}

export const isSqlite = (db: Knex) => (db.client as Knex.Client).dialect === 'sqlite3';

/** The type of a text column that sorts by code point in both, as prefix searches need. */
export function textType(db: Knex): string {
  return isSqlite(db) ? 'text' : 'text collate "C"';
}

/** A knex client for SQLite that caches prepared statements, begins its transactions IMMEDIATE, and can commit without a sync. */

import { createRequire } from 'node:module';
import type { Knex } from 'knex';
import { LRUCache } from 'lru-cache';
import type { Database, Statement } from 'sqlite3';

/** The part of knex's dialect contract that is changed here. */
interface Query {
  sql: string;
  bindings?: readonly unknown[];
  method?: string;
  returning?: unknown;
  response?: unknown;
  context?: unknown;
}

interface Dialect {
  _query(connection: Database, query: Query): Promise<Query>;
  acquireConnection(): Promise<Database>;
  releaseConnection(connection: Database): Promise<void>;
  destroyRawConnection(connection: Database): Promise<void>;
}

const Stock = createRequire(import.meta.url)('knex/lib/dialects/sqlite3/index.js') as new (config: unknown) => Dialect;
const statementsOf = new WeakMap<Database, LRUCache<string, Statement>>();
const CHANGES_ROWS = ['insert', 'update', 'counter', 'del'];

function statements(connection: Database): LRUCache<string, Statement> {
  let cache = statementsOf.get(connection);
  if (!cache) statementsOf.set(connection, (cache = new LRUCache({ max: 200, dispose: (old) => void old.finalize() })));
  return cache;
}

function prepare(connection: Database, sql: string): Promise<Statement> {
  return new Promise((resolve, reject) => {
    const statement = connection.prepare(sql, (error) => (error ? reject(error) : resolve(statement)));
  });
}

/** Connections whose commits are not synced at present. The mode is switched only when the next user needs the other. */
const unsynced = new WeakSet<Database>();

class Client extends Stock {
  /** Whoever does not ask otherwise gets a connection that syncs. */
  override async acquireConnection(isSynced = true): Promise<Database> {
    const connection = await super.acquireConnection();
    if (isSynced !== unsynced.has(connection)) return connection;
    try {
      if (!isSynced) unsynced.add(connection);
      await super._query(connection, { sql: `PRAGMA synchronous = ${isSynced ? 'FULL' : 'NORMAL'}` });
      if (isSynced) unsynced.delete(connection);
      return connection;
    } catch (error) {
      void this.releaseConnection(connection);
      throw error;
    }
  }

  override async _query(connection: Database, query: Query): Promise<Query> {
    // A deferred transaction that reads and then writes fails at once if another process wrote in between.
    const sql = query.sql === 'BEGIN;' ? 'BEGIN IMMEDIATE' : query.sql;
    // A pragma may act while it is prepared, and not when it is run again.
    if (/^pragma/i.test(sql)) return super._query(connection, query);
    const cache = statements(connection);
    let statement = cache.get(sql);
    if (!statement) cache.set(sql, (statement = await prepare(connection, sql)));
    const call = CHANGES_ROWS.includes(query.method ?? '') && !query.returning ? 'run' : 'all';
    return new Promise((resolve, reject) => {
      statement[call](query.bindings ?? [], function (this: unknown, error: Error | null, rows?: unknown) {
        if (!error) return resolve(Object.assign(query, { response: rows, context: this }));
        cache.delete(sql);
        // After a full disk or an I/O error SQLite has rolled back already; this error would hide that one.
        if (sql === 'ROLLBACK' && error.message.includes('no transaction is active')) return resolve(query);
        reject(error);
      });
    });
  }

  override destroyRawConnection(connection: Database): Promise<void> {
    statements(connection).clear();
    return super.destroyRawConnection(connection);
  }
}

export const SqliteClient = Client as unknown as typeof Knex.Client;

async function withUnsynced<T>(db: Knex, work: (client: Client, connection: Database) => Promise<T>): Promise<T> {
  const client = db.client as Client;
  const connection = await client.acquireConnection(false);
  try {
    return await work(client, connection);
  } finally {
    void client.releaseConnection(connection);
  }
}

/** It bypasses knex's builder and runner, which cost more than a small insert does. */
export function executeUnsynced(db: Knex, sql: string, bindings: readonly unknown[]): Promise<unknown[]> {
  return withUnsynced(
    db,
    async (client, connection) => (await client._query(connection, { sql, bindings })).response as unknown[],
  );
}

export function transactUnsynced<T>(db: Knex, work: (trx: Knex.Transaction) => Promise<T>): Promise<T> {
  return withUnsynced(db, (_, connection) => db.transaction(work, { connection }));
}

/** The Database class: reads, write transactions and deferred writes. */

import type { Knex } from 'knex';
import { chunked } from '../base/async.js';
import type { Log } from '../base/log.js';
import { rowsOf, type Dialect } from './dialects.js';
import { causeOf, isConstraintError, isDeadlock } from './errors.js';

export type Transaction = Knex.Transaction;
/** For a read that may or may not be part of a transaction: `db.read`, or the transaction. */
export type Reader = Knex;
export type Row = Record<string, string | number | null>;

const WRITE_BEHIND_MS = 300;
/** Well below the 32,766 values that one statement can bind. */
const MOST_BINDINGS = 10_000;

export class Database {
  /** For reading only. */
  readonly read: Knex;
  private readonly behind = new Map<unknown, (trx: Transaction) => PromiseLike<unknown>>();
  private readonly rowsBehind = new Map<string, Row[]>();
  private timer?: NodeJS.Timeout;
  private flushing: Promise<void> = Promise.resolve();

  constructor(
    readonly dialect: Dialect,
    private readonly log: Log,
  ) {
    this.read = dialect.reader;
  }

  /**
   * One durable transaction; they run one at a time across all processes. `work` must not wait on the network or call
   * `write` again, and is run again if it collides with `executeUnsynced`, which does not take the write lock.
   */
  async write<T>(work: (trx: Transaction) => PromiseLike<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.dialect.writer.transaction(async (trx) => {
          await this.dialect.lock(trx);
          return work(trx);
        });
      } catch (error) {
        if (attempt === 5 || !(isConstraintError(error) || isDeadlock(error))) throw error;
      }
    }
  }

  /** Within `write`: also holds back `executeUnsynced` on this table, until the transaction ends. */
  async lockTable(trx: Transaction, table: string): Promise<void> {
    await this.dialect.lockTable(trx, table);
  }

  /** The rows of a statement that only reads. */
  select<T>(sql: string, bindings: readonly Knex.Value[] = []): Promise<T[]> {
    return rowsOf(this.read, sql, bindings);
  }

  /** Whether a power cut can undo the next two kinds of write, until a later `write` has changed any row. */
  get skipsSyncs(): boolean {
    return this.dialect.skipsSyncs;
  }

  /** One statement, without the round trips of a transaction. Only for rows that can be recovered from the files. */
  executeUnsynced<T>(sql: string, bindings: readonly Knex.Value[]): Promise<T[]> {
    return this.dialect.executeUnsynced(sql, bindings) as Promise<T[]>;
  }

  /** As `write`, and only for rows that can be recovered from the files. It is not run again. */
  writeUnsynced<T>(work: (trx: Transaction) => PromiseLike<T>): Promise<T> {
    return this.dialect.transactUnsynced(async (trx) => {
      await this.dialect.lock(trx);
      return work(trx);
    });
  }

  /** A write that nobody waits for, committed with others a moment later. A later one with the same key replaces it. */
  writeBehind(work: (trx: Transaction) => PromiseLike<unknown>, key: unknown = work): void {
    this.behind.set(key, work);
    this.timer ??= setTimeout(() => void this.flush(), WRITE_BEHIND_MS).unref();
  }

  /** As writeBehind, for a new row. Those of one table share a statement, and must have the same columns. */
  insertBehind(table: string, row: Row): void {
    const rows = this.rowsBehind.get(table) ?? [];
    this.rowsBehind.set(table, rows);
    rows.push(row);
    this.writeBehind((trx) => insertRows(trx, table, rows), rows);
  }

  /** Commits what writeBehind holds. */
  flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    const writes = [...this.behind.values()];
    this.behind.clear();
    this.rowsBehind.clear();
    if (writes.length === 0) return this.flushing;
    const written = this.write(async (trx) => {
      for (const work of writes) await work(trx);
    }).catch((error) => this.log.error({ cause: causeOf(error) }, 'Could not record some audit or status rows'));
    return (this.flushing = this.flushing.then(() => written));
  }

  async close(): Promise<void> {
    await this.flush();
    await this.dialect.reader.destroy();
    await this.dialect.writer.destroy();
  }
}

export async function insertRow(trx: Transaction, table: string, row: Row): Promise<number> {
  const [inserted] = await trx(table).insert(row).returning<{ id: number }[]>('id');
  if (!inserted) throw new Error(`No row was added to ${table}`);
  return inserted.id;
}

/** Any number of rows with the same columns. knex makes one compound SELECT of them, of which SQLite takes 500 terms. */
export async function insertRows(trx: Transaction, table: string, rows: readonly Row[]): Promise<void> {
  const size = Math.min(400, Math.floor(MOST_BINDINGS / Object.keys(rows[0] ?? { id: 0 }).length));
  for (const some of chunked(rows, size)) await trx(table).insert(some);
}

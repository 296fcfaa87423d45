/** Adds durable files to the index. Those that arrive during one commit share the next. */

import { batching, within, type Deferred } from '../../base/async.js';
import type { Database, Transaction } from '../../db/database.js';
import { isConstraintError, isDeadlock } from '../../db/errors.js';
import type { FileStore } from '../files/index.js';
import { conflictNoter, Instances } from '../index/index.js';
import type { Mover } from './mover.js';
import type { Repairer } from './repair.js';
import { replacedBy } from './reread.js';
import { fileArrival, type Arrival, type Filing, type ReadFirst } from './resends.js';

/** `version`: kept beside the current one. `repaired`: it replaced a missing or damaged file with the same content. */
export type Result = Filing['result'] | 'repaired';

/**
 * Called for each arrival before it is indexed. What it returns runs in the transaction that makes the instance
 * current, so that a forwarding job, say, is exactly as durable as the instance.
 */
export type FollowUp = (arrival: Arrival) => Promise<((trx: Transaction) => Promise<unknown>) | undefined>;

interface Work {
  arrival: Arrival;
  followUp?: (trx: Transaction) => Promise<unknown>;
}

type Entry = { item: Work } & Deferred<Filing | ReadFirst>;

interface Parts {
  db: Database;
  files: FileStore;
  mover: Mover;
  repairer: Repairer;
}

const MOST_PER_COMMIT = 64;
/** A move is recorded, so a store need not wait for it. The old version may lie on a disk that is stuck. */
const MOVE_WAIT_MS = 1000;

export class IndexWriter {
  private readonly commit = batching<Work, Filing | ReadFirst>((batch) => this.commitBatch(batch), MOST_PER_COMMIT);

  constructor(
    private readonly parts: Parts,
    private readonly followUp?: FollowUp,
  ) {}

  /** For a file whose sender still waits for the answer. If it cannot be indexed, it is removed. */
  async enterOrRemove(arrival: Arrival): Promise<Result> {
    const { db, files } = this.parts;
    try {
      return await this.enter(arrival);
    } catch (error) {
      // Where the commit may have happened the file stays, and the sweep indexes it if it did not.
      if (!db.dialect.inDoubt(error)) await files.remove(arrival.stored, 'current').catch(() => {});
      throw error;
    }
  }

  /** If the file cannot be indexed, it stays. The arrival gets the values that its edits give it. */
  async enter(arrival: Arrival): Promise<Result> {
    const { files, mover, repairer } = this.parts;
    const { stored } = arrival;
    const followUp = await this.followUp?.(arrival);
    let filing = await this.commit({ arrival, followUp });
    while (filing.result === 'read-first')
      filing = await this.commit({
        arrival: { ...arrival, replaces: await replacedBy(files, filing.current) },
        followUp,
      });
    arrival.values = filing.values ?? arrival.values;
    if (filing.result === 'duplicate') {
      // A sweep has already indexed this same file.
      if (filing.identicalCopy.file === stored.file && filing.identicalCopy.areaId === stored.areaId) return 'new';
      const result = await repairer.dropDuplicate(stored, filing.identicalCopy, stored.sender);
      await within(MOVE_WAIT_MS, mover.settle([filing.identicalCopy]));
      return result;
    }
    const moved = filing.result === 'correction' ? filing.superseded : stored;
    if (filing.result !== 'new') await within(MOVE_WAIT_MS, mover.settle([moved]));
    return filing.result;
  }

  private async commitBatch(batch: Entry[]): Promise<void> {
    const rest = await this.insertIntoKnownSeries(batch);
    if (rest.length === 0) return;
    try {
      await this.fileAll(rest);
    } catch (error) {
      if (rest.length === 1 || this.parts.db.dialect.inDoubt(error)) throw error;
      // One instance must not fail the others of its batch.
      for (const entry of rest) await this.fileAll([entry]).catch(entry.reject);
    }
  }

  /** Returns the entries that need the full rules. */
  private async insertIntoKnownSeries(batch: Entry[]): Promise<Entry[]> {
    const followUp = async (trx: Transaction, files: string[]) => {
      for (const { item } of batch) if (files.includes(item.arrival.stored.file)) await item.followUp?.(trx);
    };
    try {
      const arrivals = batch.map(({ item }) => item.arrival);
      const andThen = batch.some(({ item }) => item.followUp) ? followUp : undefined;
      const inserted = await Instances.insertIntoKnownSeries(this.parts.db, arrivals, andThen);
      return batch.filter((entry) => {
        const isNew = inserted.includes(entry.item.arrival.stored.file);
        if (isNew) entry.resolve({ result: 'new' });
        return !isNew;
      });
    } catch (error) {
      // The series was deleted at that very moment.
      if (isConstraintError(error) || isDeadlock(error)) return batch;
      throw error;
    }
  }

  private async fileAll(entries: Entry[]): Promise<void> {
    const filed = await this.parts.db.write(async (trx) => {
      const filings: [Entry, Filing | ReadFirst][] = [];
      for (const entry of entries) {
        const filing = await fileArrival(trx, entry.item.arrival, conflictNoter(trx));
        if (filing.result === 'new' || filing.result === 'correction') await entry.item.followUp?.(trx);
        filings.push([entry, filing]);
      }
      return filings;
    });
    for (const [entry, filing] of filed) entry.resolve(filing);
  }
}

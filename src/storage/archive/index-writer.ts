import { LRUCache } from 'lru-cache';
import { batching, type Deferred } from '../../base/async.js';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Database, Transaction } from '../../db/database.js';
import { isConstraintError } from '../../db/errors.js';
import type { FileStore } from '../files/index.js';
import { conflictNoter, insertNew, type StoredFile } from '../index/index.js';
import { cachedSeriesFor, seriesKey } from './identity.js';
import { findDamage } from './integrity.js';
import { planMoves, settleMoves } from './mover.js';
import { remake } from './repair.js';
import { fileArrival, replaceTwin, type Arrival, type Filing } from './resends.js';

/** `version`: kept beside the current one. `mended`: it replaced a missing or damaged file with the same content. */
export type Result = Filing['result'] | 'mended';

/**
 * Asked about each arrival before it is filed. What it returns runs in the transaction that makes the instance current,
 * so that a forwarding job, say, is exactly as durable as the instance.
 */
export type FollowUp = (arrival: Arrival) => Promise<((trx: Transaction) => Promise<unknown>) | undefined>;

interface Work {
  arrival: Arrival;
  followUp?: (trx: Transaction) => Promise<unknown>;
}

type Entry = { item: Work } & Deferred<Filing>;

const MOST_PER_COMMIT = 64;

/** Enters durable files in the index. Those that arrive during one commit share the next. */
export class IndexWriter {
  /** Safe when stale: a series never changes its study or Patient ID, and the foreign key refuses one that is gone. */
  private readonly knownSeries = new LRUCache<string, number>({ max: 2000 });
  private readonly commit = batching<Work, Filing>((batch) => this.commitBatch(batch), MOST_PER_COMMIT);

  constructor(
    private readonly db: Database,
    private readonly files: FileStore,
    private readonly log: Log,
    private readonly followUp?: FollowUp,
  ) {}

  /** Takes over a file that lies among the current ones. If that fails the file is removed, unless `keepOnError`. */
  async add(arrival: Arrival, keepOnError = false): Promise<Result> {
    try {
      const filing = await this.commit({ arrival, followUp: await this.followUp?.(arrival) });
      if (filing.result === 'duplicate') return await this.dropOrMend(arrival.stored, filing.twin);
      if (filing.result !== 'new') await this.settle();
      return filing.result;
    } catch (error) {
      if (!keepOnError) await this.giveUp(arrival.stored, error);
      throw error;
    }
  }

  /** Does the moves that transactions have recorded. Those that fail wait for the next time. */
  async settle(): Promise<void> {
    try {
      await settleMoves(this.db, this.files);
    } catch (error) {
      this.log.warn({ cause: messageOf(error) }, 'Some files could not be moved yet');
    }
  }

  /** Where the commit may have happened the file stays, and the sweep enters it if it did not. */
  private async giveUp(stored: StoredFile, error: unknown): Promise<void> {
    if (!this.db.dialect.inDoubt(error)) await this.files.move(stored, 'gone').catch(() => {});
  }

  private async commitBatch(batch: Entry[]): Promise<void> {
    const rest = await this.insertKnown(batch);
    if (rest.length === 0) return;
    try {
      await this.fileAll(rest);
    } catch (error) {
      if (rest.length === 1 || this.db.dialect.inDoubt(error)) throw error;
      // One instance must not take its companions down with it.
      for (const entry of rest) await this.fileAll([entry]).catch(entry.reject);
    }
  }

  /** Enters new instances of series that we know. Returns the entries that need more. */
  private async insertKnown(batch: Entry[]): Promise<Entry[]> {
    const rows = batch.flatMap(({ item: { arrival, followUp } }) => {
      const seriesId = followUp ? undefined : this.knownSeries.get(seriesKey(arrival.values));
      return seriesId === undefined ? [] : [{ arrival, seriesId }];
    });
    if (rows.length === 0) return batch;
    try {
      const inserted = await insertNew(this.db, rows);
      return batch.filter((entry) => {
        const isNew = inserted.includes(entry.item.arrival.stored.file);
        if (isNew) entry.resolve({ result: 'new' });
        return !isNew;
      });
    } catch (error) {
      if (!isConstraintError(error)) throw error;
      this.knownSeries.clear();
      return batch;
    }
  }

  private async fileAll(entries: Entry[]): Promise<void> {
    const { filed, learnt } = await this.db.write(async (trx) => {
      const learnt = new Map<string, number>();
      const series = cachedSeriesFor(learnt);
      const filed: [Entry, Filing][] = [];
      for (const entry of entries) {
        const filing = await fileArrival(trx, entry.item.arrival, conflictNoter(trx), series);
        if (filing.result === 'new' || filing.result === 'correction') await entry.item.followUp?.(trx);
        filed.push([entry, filing]);
      }
      return { filed, learnt };
    });
    // Only now: the IDs of a transaction that rolled back are given out again.
    for (const [key, id] of learnt) this.knownSeries.set(key, id);
    for (const [entry, filing] of filed) entry.resolve(filing);
  }

  /** The same bytes again change nothing, except that they mend a missing or damaged file. */
  private async dropOrMend(stored: StoredFile, twin: StoredFile): Promise<Result> {
    // A sweep has entered this very file.
    if (twin.file === stored.file && twin.areaId === stored.areaId) return 'new';
    const damage = await findDamage(this.files, twin);
    if (!damage) {
      await this.files.move(stored, 'gone');
      return 'duplicate';
    }
    const mended = await remake(this.files, twin, stored);
    try {
      await this.db.write(async (trx) => {
        await replaceTwin(trx, twin, mended);
        await planMoves(trx, [stored], 'gone');
      });
    } catch (error) {
      await this.giveUp(mended, error);
      throw error;
    }
    await this.settle();
    this.log.warn({ sopInstanceUid: stored.sopInstanceUid, damage }, 'A resend mended a stored file');
    return 'mended';
  }
}

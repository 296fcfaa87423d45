/** Fills in, from the files, the keys that the index lacks for a stored study. */

import { chunked, collect } from '../../base/async.js';
import { isFailure } from '../../base/errors.js';
import type { Database, Transaction } from '../../db/database.js';
import type { Values } from '../../model/keys.js';
import type { FileStore } from '../files/index.js';
import { Backfill, Instances, Lineages, Noncurrent, type IndexReader, type StoredInstance } from '../index/index.js';
import { keysSetIn } from './editing/following.js';
import { fillStudy, seriesKey } from './identity.js';
import { reread } from './reread.js';

export interface KeyFillerParts {
  db: Database;
  files: FileStore;
  index: IndexReader;
}

/** Few enough that stores hardly wait for the write lock. */
const AT_A_TIME = 50;

export class KeyFiller {
  constructor(private readonly parts: KeyFillerParts) {}

  /** The row IDs of the studies that are still to do, newest first. */
  async *studiesBelow(id: number): AsyncGenerator<number> {
    for (let below = id, ids; (ids = await Backfill.studyIdsBelow(this.parts.db.read, below, 200)).length > 0;) {
      yield* ids;
      below = Math.min(...ids);
    }
  }

  countBelow(id: number): Promise<number> {
    return Backfill.countStudiesBelow(this.parts.db.read, id);
  }

  /** Any instance may be the first that has a key, so every file is read. Throws if an area cannot be used. */
  async fillStudy(studyId: number, signal: AbortSignal): Promise<void> {
    const { db } = this.parts;
    const given = new Set<string>();
    for (const some of chunked(await this.inOrderOfPrecedence(studyId), AT_A_TIME)) {
      const read: { stored: StoredInstance; values: Values }[] = [];
      for (const stored of some) {
        signal.throwIfAborted();
        const values = await this.read(stored);
        if (values) read.push({ stored, values });
      }
      await db.write(async (trx) => {
        if (given.size === 0) await Backfill.refreshNames(trx, studyId);
        for (const { stored, values } of read) await this.fill(trx, stored, values, given);
      });
    }
  }

  /** A study and a series take their values from the last correction, or else from their first instance. */
  private async inOrderOfPrecedence(studyId: number): Promise<StoredInstance[]> {
    const { db, index } = this.parts;
    const instances = await collect(index.instances({}, { level: 'STUDY', id: studyId }));
    const corrections: StoredInstance[] = [];
    for (const some of chunked(instances, 500)) {
      const byUid = new Map(some.map((instance) => [instance.sopInstanceUid, instance]));
      for (const { stored } of await Noncurrent.versionsOf(db.read, [...byUid.keys()])) {
        const current = byUid.get(stored.sopInstanceUid);
        if (current && stored.receivedAt <= current.receivedAt) corrections.push(current);
      }
    }
    return [...new Set([...corrections.sort((a, b) => b.receivedAt - a.receivedAt), ...instances])];
  }

  /** Undefined for a damaged or missing file, which the integrity check reports. */
  private async read(stored: StoredInstance): Promise<Values | undefined> {
    try {
      return (await reread(this.parts.files, stored, { policyFor: () => stored.policy })).values;
    } catch (error) {
      if (!isFailure(error) || error.kind === 'resources') throw error;
      // The files on a disk that is not mounted only look missing.
      await this.parts.files.requireReachable(stored);
      return undefined;
    }
  }

  /**
   * The rows are found again by the file, since the instance may have been corrected or deleted meanwhile. `given` has
   * the kinds of instance that have given their keys to their series and study already.
   */
  private async fill(trx: Transaction, stored: StoredInstance, own: Values, given: Set<string>): Promise<void> {
    const current = await Instances.withUid(trx, stored.sopInstanceUid);
    if (current?.stored.file !== stored.file) return;
    const values = { ...own, ...(await keysSetIn(trx, current.stored)) };
    await Lineages.fillEmpty(trx, 'IMAGE', current.id, values);
    if (given.has(seriesKey(values))) return;
    given.add(seriesKey(values));
    await Lineages.fillEmpty(trx, 'SERIES', current.seriesId, values);
    await fillStudy(trx, (await Lineages.ofSeries(trx, current.seriesId)).study, values);
  }
}

/** Deleting, restoring, and emptying the trash. */

import { setTimeout as pause } from 'node:timers/promises';
import { chunked } from '../../base/async.js';
import { codeOf, Failure, isFailure } from '../../base/errors.js';
import type { Watch } from '../../base/watch.js';
import type { Database, Transaction } from '../../db/database.js';
import { isDatabaseFull } from '../../db/errors.js';
import type { Values } from '../../model/keys.js';
import type { FileStore } from '../files/index.js';
import {
  conflictNoter,
  Deliveries,
  dropOpenInstanceConflicts,
  EditRows,
  Expiry,
  Instances,
  Lineages,
  Moves,
  Noncurrent,
} from '../index/index.js';
import type { ArchiveClock } from './clock.js';
import { withEdits } from './editing/following.js';
import { correctedValues } from './history.js';
import type { Mover } from './mover.js';
import { reread } from './reread.js';
import { fileArrival, keepAsVersion } from './resends.js';

export type TrashedStudy = Noncurrent.TrashedStudy;

export interface Emptied {
  /** Files that are off the disk. */
  removed: number;
  /** Files that have left the trash and could not be removed yet, and why. */
  left: number;
  cause?: string;
}

interface Parts {
  db: Database;
  files: FileStore;
  mover: Mover;
  clock: ArchiveClock;
}

/** Few enough that stores hardly wait for the write lock. */
const AT_A_TIME = 200;
/** How long to wait for removals that another process has claimed. */
const OTHER_PROCESS_MS = 10_000;

export class Trash {
  constructor(private readonly parts: Parts) {}

  /**
   * Moves instances, by row ID, to the trash with their other versions. Returns how many.
   * `stillWanted` is called in each transaction, and stops the deletion by returning false.
   */
  async add(instanceIds: readonly number[], stillWanted?: (trx: Transaction) => Promise<boolean>): Promise<number> {
    const { db, mover, clock } = this.parts;
    let count = 0;
    for (const ids of chunked(instanceIds, AT_A_TIME)) {
      const now = await clock.now();
      const trashed = await db.write(async (trx) =>
        (await stillWanted?.(trx)) === false ? undefined : moveToTrash(trx, ids, now),
      );
      if (!trashed) break;
      count += trashed.instances;
      await mover.settle(trashed.files);
    }
    return count;
  }

  /** Most recently deleted first. */
  studies(limit = 200, offset = 0): Promise<TrashedStudy[]> {
    return Noncurrent.trashedStudies(this.parts.db.read, limit, offset);
  }

  /** Takes a study back from the trash. What has been sent again meanwhile stays current; unreadable files stay there. */
  async restore(
    studyUid: string,
    patientId: string,
    { signal, onProgress }: Watch = {},
  ): Promise<{ restored: number; unreadable: number }> {
    const { db, mover, clock } = this.parts;
    const trashed = await Noncurrent.trashOf(db.read, studyUid, patientId);
    if (trashed.length === 0) throw new Failure('not-found', 'That study is not in the trash');
    // Retention counts from now, or it would take an old study again the same night.
    const now = await clock.now();
    await db.write((trx) => Expiry.noteRestoration(trx, studyUid, patientId, now));
    const { readable, unreadable } = await this.readAll(trashed, signal);
    const corrected = correctedValues(readable);
    // A row without the values of its study is restored in order of arrival, as it was first indexed.
    const turn = ({ wasCurrent, filedUnder, stored }: Noncurrent.File) =>
      !wasCurrent ? Number.MAX_SAFE_INTEGER : filedUnder ? 0 : stored.receivedAt;
    const uidsOf = (files: Noncurrent.File[]) =>
      new Set(files.filter(({ wasCurrent }) => wasCurrent).map(({ stored }) => stored.sopInstanceUid));
    const [hadCurrent, hasCurrent] = [uidsOf(trashed), uidsOf(readable)];
    let restored = 0;
    for (const file of readable.sort((a, b) => turn(a) - turn(b))) {
      if (signal?.aborted) break;
      const uid = file.stored.sopInstanceUid;
      await db.write(async (trx) => {
        const lacksCurrent = hadCurrent.has(uid) && !hasCurrent.has(uid) && !(await Instances.withUid(trx, uid));
        await (lacksCurrent ? restoreAsVersion(trx, file) : restoreFile(trx, file, corrected(file.values)));
      });
      restored++;
      onProgress?.(restored + unreadable, trashed.length);
    }
    await mover.settle(trashed.map(({ stored }) => stored));
    return { restored, unreadable };
  }

  /** Removes for good what went to the trash before that time. */
  async empty(before: number, { signal, onProgress }: Watch = {}): Promise<Emptied> {
    const { db, files, mover } = this.parts;
    const pending = (failed?: true) => Moves.pending(db.read, { destination: 'gone', failed });
    const removeSome = () =>
      db.write(async (trx) => {
        const due = await Noncurrent.trashedBefore(trx, before, AT_A_TIME);
        for (const file of due) await Noncurrent.remove(trx, file);
        const addresses = due.map(({ stored }) => stored);
        await Moves.plan(trx, addresses, 'gone');
        return addresses;
      });
    let count = (await pending()).files;
    if (count > 0) await mover.retryAll();
    while (!signal?.aborted) {
      const removed = await removeSome().catch(async (error: unknown) => {
        if (!isDatabaseFull(error)) throw error;
        // The files go first, or a full disk could never be cleared. Only from the trash, in case of a restore.
        for (const { stored } of await Noncurrent.trashedBefore(db.read, before, AT_A_TIME))
          await files.remove(stored, 'trash').catch(() => {});
        return removeSome();
      });
      if (removed.length === 0) break;
      await mover.settle(removed);
      count += removed.length;
      onProgress?.(count);
    }
    for (
      let waited = 0;
      waited < OTHER_PROCESS_MS && (await pending()).files > (await pending(true)).files;
      waited += 100
    )
      await pause(100);
    const { files: left, error } = await pending();
    return { removed: Math.max(0, count - left), left, cause: error };
  }

  /** With all the values that each file has, and not only those that the trash shows. */
  private async readAll(trashed: Noncurrent.File[], signal?: AbortSignal) {
    const readable: Noncurrent.File[] = [];
    let unreadable = 0;
    for (const file of trashed) {
      if (signal?.aborted) return { readable: [], unreadable };
      try {
        const { values, carries } = await reread(this.parts.files, file.stored, {
          policyFor: () => file.stored.policy,
        });
        const isEditedCopy = (await EditRows.lastPosition(this.parts.db.read, carries)) > 0;
        readable.push({ ...file, values, carries, isEditedCopy });
      } catch (error) {
        if (!isFailure(error) && !codeOf(error)) throw error;
        unreadable++;
      }
    }
    return { readable, unreadable };
  }
}

async function restoreFile(trx: Transaction, file: Noncurrent.File, corrected: Values): Promise<void> {
  if (!(await Noncurrent.remove(trx, file))) return;
  const { stored, values, carries, filedUnder } = file;
  const restored = file.wasCurrent ? { filedUnder, edits: stored.edits, corrected } : {};
  await Moves.plan(trx, [stored], 'current');
  const note = conflictNoter(trx, file.wasCurrent ? 'new' : 'found again');
  const filing = await fileArrival(trx, { stored, values, carries, mayCorrect: false, restored }, note);
  if (filing.result === 'duplicate') await Moves.plan(trx, [stored], 'duplicate', filing.identicalCopy);
}

/** It was set aside, and may name another patient, so only an admin may make it current in place of an unreadable file. */
async function restoreAsVersion(trx: Transaction, file: Noncurrent.File): Promise<void> {
  if (!(await Noncurrent.remove(trx, file))) return;
  await keepAsVersion(trx, await withEdits(trx, file));
  const detail = 'A restore from the trash brought back another version, and could not read the current one';
  await conflictNoter(trx)('instance', file.stored.sopInstanceUid, detail);
}

async function moveToTrash(trx: Transaction, ids: number[], now: number) {
  const instances = await Instances.withIds(trx, ids);
  const uids = instances.map(({ stored }) => stored.sopInstanceUid);
  await Instances.remove(trx, ids);
  await Deliveries.forget(trx, uids);
  await dropOpenInstanceConflicts(trx, uids);
  const versions = await Noncurrent.versionsOf(trx, uids);
  await Noncurrent.moveToTrash(trx, versions, now);
  for (const seriesId of new Set(instances.map((instance) => instance.seriesId))) {
    const lineage = await Lineages.ofSeries(trx, seriesId);
    const about = { values: lineage.values, filedUnder: lineage.values, place: 'trash', wasCurrent: true } as const;
    const members = instances.filter((instance) => instance.seriesId === seriesId);
    await Noncurrent.insert(
      trx,
      members.map(({ stored }) => ({ stored, ...about })),
      now,
    );
    await Lineages.prune(trx, lineage);
  }
  const files = [...instances, ...versions].map(({ stored }) => stored);
  await Moves.plan(trx, files, 'trash');
  return { instances: instances.length, files };
}

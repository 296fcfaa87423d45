/**
 * On SQLite a store is answered before its row is synced, so a power cut can lose the last rows, though never a file.
 * The recovery window lists, durably, the folders where such files can be. Recovery enters them again.
 */

import { LRUCache } from 'lru-cache';
import { chunked, within } from '../../base/async.js';
import { MiB } from '../../base/limits.js';
import { causeOf } from '../../db/errors.js';
import { readAt, type ReadableFile } from '../../dicom/file.js';
import { parseName, type FileAddress } from '../files/index.js';
import { Listing, recordFindings, RecoveryWindow } from '../index/index.js';
import { uidIn } from './inspection.js';
import { enterUnindexed, type UnindexedParts } from './unindexed.js';

export const RECOVERY_PENDING =
  'A storage area could not be checked for images whose index entries a power cut may have lost; that is tried again';

type Folder = RecoveryWindow.Folder;

/** Only speed depends on this: the insert itself checks the window, and falls back on a synced commit. */
const COVERED_MS = 5000;
const PATIENCE_MS = 10_000;
/** A disk writes no less than this at a time. */
const SECTOR = Buffer.alloc(512);

/** A power cut ends a file at a sector's end, or leaves sectors of zeros in it. Damage to a whole file seldom does. */
async function looksCutOff(handle: ReadableFile, size: number): Promise<boolean> {
  if (size % SECTOR.length === 0) return true;
  for (let at = 0; at < size; at += MiB) {
    const piece = await readAt(handle, at, MiB);
    for (let start = 0; start < piece.length; start += SECTOR.length) {
      const sector = piece.subarray(start, start + SECTOR.length);
      if (sector.equals(SECTOR.subarray(0, sector.length))) return true;
    }
  }
  return false;
}

export class Recovery {
  private readonly covered = new LRUCache<string, true, Folder>({
    max: 64,
    ttl: COVERED_MS,
    ignoreFetchAbort: true,
    fetchMethod: async (_key, _stale, { context }) => {
      const { db } = this.parts;
      if (!(await RecoveryWindow.has(db.read, context))) await db.write((trx) => RecoveryWindow.add(trx, context));
      return true as const;
    },
  });
  /** Counts up while a recovery makes progress. */
  private steps = 0;

  constructor(private readonly parts: UnindexedParts) {}

  /** Puts a folder in the window before a file is stored there. False where every commit is synced. */
  async cover(folder: Folder): Promise<boolean> {
    return (
      this.parts.db.skipsSyncs && this.covered.forceFetch(`${folder.areaId} ${folder.folder}`, { context: folder })
    );
  }

  /**
   * Enters the files of the window that the index lacks, and takes each folder out of the window once that is done. It
   * is safe beside running stores. Returns the causes for the folders that stay, such as on a disk that is not mounted.
   */
  async run(): Promise<string[]> {
    const causes: string[] = [];
    const folders = await RecoveryWindow.list(this.parts.db.read).catch((error: unknown) => {
      causes.push(causeOf(error));
      return [];
    });
    const recoverArea = async (areaId: number) => {
      for (const folder of folders.filter((each) => each.areaId === areaId))
        await this.recover(folder).catch((error: unknown) => causes.push(causeOf(error)));
    };
    await Promise.all([...new Set(folders.map(({ areaId }) => areaId))].map(recoverArea));
    return [...new Set(causes)];
  }

  /** Keeps the window short. Only for a process whose `run` has ended with no cause, so that no row can be missing. */
  async emptyWindow(): Promise<void> {
    await this.parts.db.write(async (trx) => {
      for (const folder of await RecoveryWindow.list(trx)) await RecoveryWindow.remove(trx, folder);
    });
  }

  /** Waits for a run for as long as it makes progress, so that a stuck disk does not keep the other areas from work. */
  async whileProgressing(run: Promise<string[]>): Promise<string[]> {
    for (let steps = -1; steps !== this.steps;) {
      steps = this.steps;
      const causes = await within(PATIENCE_MS, run);
      if (causes) return causes;
    }
    return ['The disk of a storage area does not answer'];
  }

  private async recover(folder: Folder): Promise<void> {
    const { db, files } = this.parts;
    const { areaId } = folder;
    const errors: unknown[] = [];
    for (const some of chunked(await files.listFolder(areaId, folder.folder), 500)) {
      // One file that cannot be read must not keep out those after it.
      for (const file of await Listing.unknown(db.read, areaId, some))
        await this.recoverFile({ areaId, file }).catch((error: unknown) => errors.push(error));
      this.steps++;
    }
    await files.flush(areaId);
    if (errors.length > 0) throw errors[0];
    await db.write((trx) => RecoveryWindow.remove(trx, folder));
    this.covered.clear();
  }

  private async recoverFile(address: FileAddress): Promise<void> {
    // A file that someone has put here was never acknowledged, and is left for `verify` to report.
    const damage = parseName(address.file) && (await enterUnindexed(this.parts, address, () => this.steps++));
    if (damage) await this.dealWithDamaged(address, damage);
  }

  /** A file with a row is never looked at here. One without is removed only if it is empty. */
  private async dealWithDamaged(address: FileAddress, problem: string): Promise<void> {
    const { db, files, log } = this.parts;
    const handle = await files.open(address);
    const { size } = await handle.stat();
    const isCutOff = await looksCutOff(handle, size).finally(() => handle.close());
    if (isCutOff) {
      await (size === 0 ? files.remove(address, 'current') : files.setAsideAsCutOff(address));
      return log.warn(
        { file: address.file, size },
        'A transfer was cut off by a power cut, and was never acknowledged',
      );
    }
    const finding = {
      ...address,
      place: 'current',
      kind: 'unindexed',
      sopInstanceUid: await uidIn(files, address),
      problem,
    } as const;
    await db.write((trx) => recordFindings(trx, [finding]));
    log.error(finding, 'A file that may have been acknowledged is damaged; have it sent again');
  }
}

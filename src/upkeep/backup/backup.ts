/** Brings a backup folder up to date with the archive. */

import { join, resolve } from 'node:path';
import { within } from '../../base/async.js';
import { Failure, messageOf } from '../../base/errors.js';
import { truePath } from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { plural } from '../../base/text.js';
import type { Watch } from '../../base/watch.js';
import { installSqlite } from '../../db/copy.js';
import type { Database } from '../../db/database.js';
import { explained } from '../../db/errors.js';
import { connectDatabase } from '../../db/open.js';
import { indexProblem, Mirror, type Areas, type Filled } from '../../storage/archive/index.js';
import type { FileStore } from '../../storage/files/index.js';
import { dropTrashRow, Listing, MaintenanceState, type BackupState, type Finding } from '../../storage/index/index.js';
import { withLock } from '../lock.js';
import { requireOutside } from '../outside.js';
import { claimFolder } from './folder.js';
import { discardSnapshot, keepIndex, takeSnapshot, type SnapshotParts } from './snapshot.js';
import { isOfOtherDatabase, noteRun } from './succession.js';

export interface BackupParts extends SnapshotParts {
  areas: Areas;
  files: FileStore;
}

export interface BackupOptions extends Watch {
  /** Also read the copies of earlier runs, and replace those that are damaged. */
  check?: boolean;
  /**
   * An unattended run: if the earlier backup is missing, as when its disk is not mounted, it fails and starts no new
   * one.
   */
  scheduled?: boolean;
  /** Go on although the folder has images from another copy of the archive. They are set aside. */
  force?: boolean;
}

export interface BackedUp extends Filled {
  /** Files that the archive has dropped without the backup seeing them in the trash. */
  setAside: number;
  /** Where the folder's last index is kept, if it came from another database. */
  oldIndex?: string;
}

const ROUNDS = 5;

/** Brings the folder's files in line with a snapshot. `isStale`: the archive has replaced some of them meanwhile. */
async function mirrorFiles(parts: BackupParts, snapshot: Database, folder: string, options: BackupOptions) {
  const mirror = await Mirror.open(snapshot, folder);
  await mirror.requireApartFrom(await parts.areas.list());
  const filled = await mirror.fill(parts.files, { ...options, keepDamaged: true });
  const problems: Finding[] = [];
  let isStale = false;
  for (const problem of filled.problems) {
    const isGone = !(await Listing.at(parts.db.read, problem));
    // The trash has been emptied, and that is no reason to start again.
    if (isGone && problem.place === 'trash') await snapshot.write((trx) => dropTrashRow(trx, problem));
    else problems.push(problem);
    isStale ||= isGone && problem.place !== 'trash';
  }
  return { filled: { ...filled, problems }, isStale };
}

async function update(parts: BackupParts, folder: string, options: BackupOptions): Promise<BackedUp> {
  const mustKeepIndex = await isOfOtherDatabase(parts, folder, options.force);
  // With the index's disk full, the backup bears the ID of the last run.
  await noteRun(parts.db).catch(() => {});
  // The index first: a file never changes, and is on disk before a row names it.
  for (let round = 1, copied = 0; ; round++) {
    const snapshot = await takeSnapshot(parts, folder, options.signal);
    try {
      const { filled, isStale } = await mirrorFiles(parts, snapshot, folder, options);
      copied += filled.copied;
      if (isStale && round < ROUNDS) continue;
      const oldIndex = mustKeepIndex ? await keepIndex(folder, parts.log) : undefined;
      await installSqlite(snapshot, folder);
      // Only now, since the last index needed these files.
      return { ...filled, copied, oldIndex, setAside: await tidy(folder, parts.log) };
    } finally {
      await snapshot.close();
      await discardSnapshot(folder);
    }
  }
}

async function tidy(folder: string, log: Log): Promise<number> {
  const db = connectDatabase({ dataDir: folder }, log);
  try {
    return await (await Mirror.open(db, folder)).tidy();
  } finally {
    await db.close();
  }
}

/** The last backup to a folder, under any of its names. */
async function lastBackupTo(folder: string, backups: readonly BackupState[]): Promise<BackupState | undefined> {
  const real = await truePath(folder);
  const own = backups.find((state) => state.folder === folder && state.goodAsOf);
  // Another folder may be on a disk that is stuck.
  const isSame = await Promise.all(backups.map(async (state) => (await within(1000, truePath(state.folder))) === real));
  return own ?? backups.find((state, at) => isSame[at] && state.goodAsOf) ?? backups.find((_, at) => isSame[at]);
}

/**
 * Makes a folder a copy of the archive as it is now, which a server can run on as it stands. Until the very end, the
 * folder remains the last backup. The outcome is recorded for each folder.
 */
export async function backup(parts: BackupParts, path: string, options: BackupOptions = {}): Promise<BackedUp> {
  const folder = resolve(path);
  const maintenance = new MaintenanceState(parts.db);
  const backups = await maintenance.backups();
  const startedAt = Date.now();
  const before = await lastBackupTo(folder, backups);
  const record = (outcome: Partial<BackupState>) => {
    const { files = 0, bytes = 0, goodAsOf } = before ?? {};
    const state = { folder, startedAt, finishedAt: Date.now(), files, bytes, copied: 0, goodAsOf, ...outcome };
    // A full disk under the index is no reason to call a backup failed.
    return maintenance.recordBackup(state).catch(() => {});
  };

  async function run(): Promise<BackedUp> {
    // A backup holds what the index lists, and must not seem complete when the index is incomplete.
    const trouble = await indexProblem(parts);
    if (trouble) throw new Failure('conflict', trouble);
    await requireOutside(folder, parts);
    await claimFolder(folder, await maintenance.archiveId(), !(options.scheduled && before?.goodAsOf), parts.log);
    const busy = `Another backup to ${folder} is running.`;
    return withLock(join(folder, 'backup.lock'), busy, () => update(parts, folder, options));
  }

  try {
    const result = await explained(`back up to ${folder}`, run());
    const { files, bytes, copied, problems } = result;
    const error =
      problems[0] && `${plural(problems.length, 'file')} damaged or missing in the archive, and so in the backup`;
    await record({ files, bytes, copied, error, goodAsOf: startedAt });
    return result;
  } catch (cause) {
    const interrupted = 'Interrupted. Any earlier backup there is still good; run it again to continue.';
    const error = options.signal?.aborted ? new Failure('aborted', interrupted, { cause }) : cause;
    // A mistyped folder at the command line says nothing about the backup that the administrator relies on.
    if (before || backups.length === 0 || options.scheduled) await record({ error: messageOf(error) });
    throw error;
  }
}

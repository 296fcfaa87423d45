/**
 * Whether a backup folder is an earlier state of this database. A restored or copied archive has the same ID, and its
 * backup must not roll back that of the archive in use.
 */

import { randomUUID } from 'node:crypto';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Database } from '../../db/database.js';
import { connectDatabase, hasDatabase } from '../../db/open.js';
import { Listing, MaintenanceState } from '../../storage/index/index.js';
import type { SnapshotParts } from './snapshot.js';

/** Over two years of hourly backups. A folder that is older than that is only compared more closely. */
const MOST_RUNS = 20_000;

/** Before the snapshot, so that the backup's own index knows the run too. */
export async function noteRun(db: Database): Promise<void> {
  const state = new MaintenanceState(db);
  await db.write(async (trx) => {
    const runs = (await state.read('backupRuns', trx)) ?? [];
    await state.write('backupRuns', [...runs, randomUUID().slice(0, 8)].slice(-MOST_RUNS), trx);
  });
}

async function isEarlierState(old: Database, db: Database): Promise<boolean> {
  const [theirs, ours] = [new MaintenanceState(old), new MaintenanceState(db)];
  const [a, b] = [await theirs.read('archive'), await ours.read('archive')];
  const snapshot = await theirs.read('snapshot');
  // Format 1 recorded no runs. Its backups have no entry on backups, unless they were used as an archive.
  if (!snapshot?.run) return (a?.databaseId ?? a?.id) === (b?.databaseId ?? b?.id) && !(await theirs.read('backup'));
  const hasStoredSince = (await Listing.lastInstanceId(old.read)) > snapshot.lastInstanceId;
  return !hasStoredSince && ((await ours.read('backupRuns')) ?? []).includes(snapshot.run);
}

/**
 * True if the folder's index must be kept, since it may have nodes, accounts or audit entries that this one lacks.
 * Throws, unless `force`, if it also has images that this archive lacks.
 */
export async function isOfOtherDatabase({ db, log }: SnapshotParts, folder: string, force = false): Promise<boolean> {
  if (!(await hasDatabase({ dataDir: folder }, log))) return false;
  const old = connectDatabase({ dataDir: folder }, log);
  try {
    // A damaged index has nothing to keep, and the files that it listed are set aside.
    if (await isEarlierState(old, db).catch(() => true)) return false;
    const lacking = force ? 0 : await Listing.countLacking(db.read, old.read);
    if (lacking === 0) return true;
    const why =
      'It was last written by another copy of the archive, or by a later state of its database, or was served from.';
    const remedy = 'Choose another folder. If this is the archive in use, import what it lacks, or add --force.';
    throw new Failure(
      'conflict',
      `${folder} holds ${plural(lacking, 'file')} that this archive lacks. ${why} ${remedy}`,
    );
  } finally {
    await old.close();
  }
}

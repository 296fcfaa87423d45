/** The copy of the database that becomes a backup's index. */

import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { makeFolder } from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { copyToSqlite, installSqlite } from '../../db/copy.js';
import type { Database } from '../../db/database.js';
import { connectDatabase } from '../../db/open.js';
import { dropClaims } from '../../jobs/presence.js';
import { dropOpenJobs } from '../../jobs/queue.js';
import { MIGRATE } from '../../migration/migrations.js';
import { DROPPED } from '../../storage/archive/index.js';
import { adaptCopy, Listing, MaintenanceState } from '../../storage/index/index.js';
import { UPKEEP_KINDS } from '../job-kinds.js';

export interface SnapshotParts {
  db: Database;
  log: Log;
  settings: { dataDir: string };
}

/** In a backup folder: where the next index is made, while the last one stays good. */
const NEXT = 'next';

export const discardSnapshot = (folder: string) => rm(join(folder, NEXT), { recursive: true, force: true });

/** A SQLite copy of the whole database at one moment, fit to be the index of the backup folder. Stores go on meanwhile. */
export async function takeSnapshot(
  { db, log }: SnapshotParts,
  folder: string,
  signal?: AbortSignal,
): Promise<Database> {
  const dataDir = join(folder, NEXT);
  await discardSnapshot(folder);
  await mkdir(dataDir, 0o700);
  const takenAt = Date.now();
  const snapshot = await copyToSqlite(db, dataDir, log, signal);
  try {
    await snapshot.write(async (to) => {
      await dropClaims(to);
      // A restored archive must not empty its trash, write to the backup, or go on with a migration, unasked.
      await dropOpenJobs(to, [...UPKEEP_KINDS, MIGRATE]);
      await adaptCopy(to);
      const state = new MaintenanceState(snapshot);
      const run = (await state.read('backupRuns', to))?.at(-1);
      await state.write('snapshot', { run, takenAt, lastInstanceId: await Listing.lastInstanceId(to) }, to);
    });
    return snapshot;
  } catch (error) {
    await snapshot.close();
    throw error;
  }
}

/** Keeps a copy of a backup's index in its `dropped` folder. Returns where. */
export async function keepIndex(folder: string, log: Log): Promise<string> {
  const kept = join(folder, DROPPED, `index-${new Date().toISOString().replace(/\D/g, '')}`);
  await makeFolder(join(kept, NEXT), folder);
  const old = connectDatabase({ dataDir: folder }, log);
  await installSqlite(await copyToSqlite(old, join(kept, NEXT), log).finally(() => old.close()), kept);
  await discardSnapshot(kept);
  return kept;
}

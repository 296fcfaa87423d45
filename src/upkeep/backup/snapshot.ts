/** The copy of the database that becomes a backup's index. */

import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { makeFolder } from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { copyToSqlite, installSqlite } from '../../db/copy.js';
import type { Database } from '../../db/database.js';
import { connectDatabase, hasDatabase } from '../../db/open.js';
import { dropClaims } from '../../jobs/presence.js';
import { DROPPED } from '../../storage/archive/index.js';
import { adaptCopy, MaintenanceState } from '../../storage/index/index.js';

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
  const snapshot = await copyToSqlite(db, dataDir, log, signal);
  try {
    await snapshot.write(async (to) => {
      await dropClaims(to);
      await adaptCopy(to);
    });
    return snapshot;
  } catch (error) {
    await snapshot.close();
    throw error;
  }
}

async function databaseIdOf(db: Database): Promise<string | undefined> {
  const archive = await new MaintenanceState(db).read('archive');
  return archive?.databaseId ?? archive?.id;
}

/**
 * After a lost index and a reindex, the backup's index is the only one with the old nodes, accounts and audit trail. So
 * it is kept, and not just replaced. Returns where.
 */
export async function keepIndexOfLostDatabase(
  snapshot: Database,
  folder: string,
  log: Log,
): Promise<string | undefined> {
  if (!(await hasDatabase({ dataDir: folder }, log))) return undefined;
  const old = connectDatabase({ dataDir: folder }, log);
  try {
    // A damaged index has nothing to keep.
    const id = await databaseIdOf(old).catch(() => undefined);
    if (id === undefined || id === (await databaseIdOf(snapshot))) return undefined;
    const kept = join(folder, DROPPED, `index-${new Date().toISOString().replace(/\D/g, '').slice(0, 14)}`);
    await makeFolder(join(kept, NEXT), folder);
    await installSqlite(await copyToSqlite(old, join(kept, NEXT), log), kept);
    await discardSnapshot(kept);
    return kept;
  } finally {
    await old.close();
  }
}

/** Runs a reindex, with no server, no command that stores and no other reindex beside it. */

import { readdir, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { Failure } from '../base/errors.js';
import { orMissing } from '../base/folders.js';
import { OWNER } from '../base/owner.js';
import type { Database } from '../db/database.js';
import { countRunningServers } from '../jobs/presence.js';
import { rebuildIndex, type RebuildParts, type Reindexed, type ReindexOptions } from '../storage/archive/index.js';
import { MaintenanceState } from '../storage/index/index.js';
import { isHeld, withLock } from './lock.js';

type Archive = Pick<RebuildParts, 'db' | 'settings'>;

async function requireNoServer(db: Database): Promise<void> {
  if ((await countRunningServers(db)) > 0) {
    throw new Failure('conflict', 'A server is running on this archive. Stop it, and run "filmroom reindex" again.');
  }
}

async function lockOf({ db, settings: { dataDir } }: Archive): Promise<string> {
  // With PostgreSQL there may be no data folder.
  return (await orMissing(stat(dataDir)))
    ? join(dataDir, 'reindex.lock')
    : join(tmpdir(), `filmroom-reindex-${await new MaintenanceState(db).archiveId()}.lock`);
}

async function requireNoStoringCommand(lock: string): Promise<void> {
  for (const name of await readdir(dirname(lock))) {
    if (!name.startsWith(`${basename(lock)}.`)) continue;
    const path = join(dirname(lock), name);
    if (await isHeld(path))
      throw new Failure('conflict', 'An import or a retrieve is running on this archive. Wait until it has ended.');
    await rm(path, { force: true });
  }
}

/**
 * For a command that stores, whose rows a reindex would drop if it had already listed their folder. Each side takes its own lock
 * before it looks for the other's, so they cannot both go on.
 */
export async function withoutReindex<T>(archive: Archive, work: () => Promise<T>): Promise<T> {
  const lock = await lockOf(archive);
  return withLock(`${lock}.${OWNER}`, 'This process is storing already.', async () => {
    if (await isHeld(lock))
      throw new Failure('conflict', 'A reindex is running on this archive. Wait until it has ended.');
    return work();
  });
}

export async function reindex(parts: RebuildParts, options: ReindexOptions = {}): Promise<Reindexed> {
  const requireAlone = () => requireNoServer(parts.db);
  await requireAlone();
  const lock = await lockOf(parts);
  return withLock(lock, 'Another reindex is running on this archive.', async () => {
    await requireNoStoringCommand(lock);
    return rebuildIndex(parts, options, requireAlone);
  });
}

/** Runs a reindex, with no server and no other reindex beside it. */

import { stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Failure } from '../base/errors.js';
import { orMissing } from '../base/folders.js';
import type { Database } from '../db/database.js';
import { countRunningServers } from '../jobs/presence.js';
import { rebuildIndex, type RebuildParts, type Reindexed, type ReindexOptions } from '../storage/archive/index.js';
import { MaintenanceState } from '../storage/index/index.js';
import { withLock } from './lock.js';

async function requireNoServer(db: Database): Promise<void> {
  if ((await countRunningServers(db)) > 0) {
    throw new Failure('conflict', 'A server is running on this archive. Stop it, and run "filmroom reindex" again.');
  }
}

export async function reindex(parts: RebuildParts, options: ReindexOptions = {}): Promise<Reindexed> {
  const requireAlone = () => requireNoServer(parts.db);
  await requireAlone();
  // With PostgreSQL there may be no data folder.
  const { dataDir } = parts.settings;
  const lock = (await orMissing(stat(dataDir)))
    ? join(dataDir, 'reindex.lock')
    : join(tmpdir(), `filmroom-reindex-${await new MaintenanceState(parts.db).archiveId()}.lock`);
  return withLock(lock, 'Another reindex is running on this archive.', () =>
    rebuildIndex(parts, options, requireAlone),
  );
}

/** Runs a reindex, with no server and no other reindex beside it. */

import { join } from 'node:path';
import { Failure } from '../base/errors.js';
import type { Database } from '../db/database.js';
import { countRunningServers } from '../jobs/presence.js';
import { rebuildIndex, type RebuildParts, type Reindexed, type ReindexOptions } from '../storage/archive/index.js';
import { withLock } from './lock.js';

async function requireNoServer(db: Database): Promise<void> {
  if ((await countRunningServers(db)) > 0) {
    throw new Failure('conflict', 'A server is running on this archive. Stop it, and run "filmroom reindex" again.');
  }
}

export async function reindex(parts: RebuildParts, options: ReindexOptions = {}): Promise<Reindexed> {
  const requireAlone = () => requireNoServer(parts.db);
  await requireAlone();
  const lock = join(parts.settings.dataDir, 'reindex.lock');
  return withLock(lock, 'Another reindex is running on this archive.', () =>
    rebuildIndex(parts, options, requireAlone),
  );
}

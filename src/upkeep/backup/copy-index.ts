/** Moves an archive's index from SQLite to PostgreSQL. */

import { Failure } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Watch } from '../../base/watch.js';
import { copyToPostgres } from '../../db/copy.js';
import type { Database } from '../../db/database.js';
import { openDatabase } from '../../db/open.js';
import { countRunningServers, dropClaims } from '../../jobs/presence.js';

/** Copies a SQLite index to an empty PostgreSQL database, all or nothing. Returns the number of rows. */
export async function copyIndex(
  { db, log }: { db: Database; log: Log },
  databaseUrl: string,
  watch?: Watch,
): Promise<number> {
  if ((await countRunningServers(db)) > 0) {
    throw new Failure(
      'conflict',
      'A server is running on this archive, and what it stores would miss the copy. Stop it first.',
    );
  }
  const target = await openDatabase({ dataDir: '', databaseUrl }, log);
  return copyToPostgres(db, target, log, dropClaims, watch).finally(() => target.close());
}

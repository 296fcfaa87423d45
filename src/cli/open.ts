/**
 * Opens the database for a command. A command run in the wrong folder must not create an archive and seem to succeed.
 */

import { Failure } from '../base/errors.js';
import { makePrivateIfUnused } from '../base/folders.js';
import type { Log } from '../base/log.js';
import type { Database } from '../db/database.js';
import { hasDatabase, openDatabase } from '../db/open.js';
import type { Settings } from '../settings/definitions.js';
import { isRestoreUnfinished } from '../upkeep/backup/unfinished-restore.js';

/** What must be there already. */
export type Need = 'database' | 'files' | 'nothing';

export async function openArchiveDatabase(settings: Settings, log: Log, need: Need): Promise<Database> {
  if (await isRestoreUnfinished(settings)) {
    const remedy = 'Run "filmroom restore" again to finish it.';
    throw new Failure('conflict', `A restore into ${settings.dataDir} is not finished. ${remedy}`);
  }
  const exists = await hasDatabase(settings, log);
  if (exists || need === 'nothing') await makePrivateIfUnused(settings.dataDir);
  if (exists) return openDatabase(settings, log);

  // Loaded here, since it brings all of storage/ with it, which the supervisor has no other use for.
  return (await import('./no-archive.js')).createOrRefuse(settings, log, need);
}

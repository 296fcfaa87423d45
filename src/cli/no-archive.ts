/** What a command does where there is no archive: it fails, or creates one and says where. */

import { Failure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Database } from '../db/database.js';
import { describeDatabase, openDatabase } from '../db/open.js';
import type { Settings } from '../settings/definitions.js';
import { Mirror } from '../storage/archive/index.js';
import { backupInside } from '../upkeep/backup/folder.js';
import type { Need } from './open.js';
import { sayError } from './output.js';

/** For a data folder into which a backup was copied one level too deep. */
export async function nestedBackupHint({ dataDir }: Settings): Promise<string | undefined> {
  const inner = await backupInside(dataDir);
  return inner && `There is a backup inside it, in ${inner}. Use "filmroom restore" to make an archive of a backup.`;
}

async function noArchive(settings: Settings): Promise<Failure> {
  const remedy = (await Mirror.holdsFiles(settings.dataDir).catch(() => false))
    ? 'The data folder holds images. Check FILMROOM_DATABASE_URL, or run "filmroom reindex" if the index is lost.'
    : ((await nestedBackupHint(settings)) ?? 'Name the right one with FILMROOM_DATA_DIR or --config.');
  return new Failure('not-found', `There is no archive in ${placeOf(settings)}. ${remedy}`);
}

function placeOf(settings: Settings): string {
  return settings.databaseUrl
    ? `${describeDatabase(settings)}, with the data folder ${settings.dataDir}`
    : settings.dataDir;
}

export async function createOrRefuse(settings: Settings, log: Log, need: Need): Promise<Database> {
  const holdsFiles = await Mirror.holdsFiles(settings.dataDir).catch(() => false);
  if (need === 'database' || (need === 'files' && !holdsFiles)) throw await noArchive(settings);
  const db = await openDatabase(settings, log);
  // Standard output may be JSON.
  sayError(`Created a new ${holdsFiles ? 'index' : 'archive'} in ${placeOf(settings)}.`);
  return db;
}

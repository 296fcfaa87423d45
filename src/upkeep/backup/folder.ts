/** Recognises a backup folder, and the archive that it belongs to. */

import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../base/errors.js';
import { entriesOf, makeFolder, orMissing, syncFolder, writeWhole } from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { connectDatabase, SQLITE_FILE } from '../../db/open.js';
import { countRunningServers } from '../../jobs/presence.js';
import { BACKUP_ID_FILE } from '../../storage/archive/index.js';

/** Holds the ID of the archive whose backup the folder is. */
const MARK = BACKUP_ID_FILE;
/** What the root of a new disk has, and what an interrupted first run leaves. */
const HARMLESS = ['lost+found', 'System Volume Information', '$RECYCLE.BIN', `${MARK}.partial`];

/** The ID of the archive whose backup a folder is. Undefined for any other folder. */
export async function backupIdOf(folder: string): Promise<string | undefined> {
  return (await orMissing(readFile(join(folder, MARK), 'utf8')))?.trim();
}

export async function writeBackupId(folder: string, archiveId: string): Promise<void> {
  await writeWhole(join(folder, MARK), join(folder, `${MARK}.partial`), `${archiveId}\n`);
  await syncFolder(folder);
}

/** A backup directly inside a folder, as `cp -r` leaves it where the target exists. */
export async function backupInside(folder: string): Promise<string | undefined> {
  for (const { name } of await entriesOf(folder).catch(() => [])) {
    if (await backupIdOf(join(folder, name)).catch(() => undefined)) return join(folder, name);
  }
  return undefined;
}

/** Throws unless a folder is new, empty or this archive's backup. Returns the names in it. */
export async function requireEmptyOrOwn(folder: string, archiveId: string): Promise<string[]> {
  const entries = (await orMissing(readdir(folder)))?.filter((name) => !HARMLESS.includes(name)) ?? [];
  const owner = entries.length > 0 ? await backupIdOf(folder) : archiveId;
  if (owner === archiveId) return entries;
  const what = owner
    ? 'holds the backup of another archive, or of an index that was lost since'
    : 'is not empty and is not a backup';
  throw new Failure('conflict', `${folder} ${what}. Choose a new or empty folder.`);
}

/** Makes sure that a folder is this archive's backup, or makes an empty one so if `mayBeNew`. */
export async function claimFolder(folder: string, archiveId: string, mayBeNew: boolean, log: Log): Promise<void> {
  const entries = await requireEmptyOrOwn(folder, archiveId);
  if (entries.length === 0) {
    if (!mayBeNew) {
      const remedy = 'Mount its disk, or start a new one there on the Storage page or with "filmroom backup".';
      throw new Failure('resources', `The backup in ${folder} has gone. ${remedy}`);
    }
    await makeFolder(folder);
    return writeBackupId(folder, archiveId);
  }
  if (!entries.includes(SQLITE_FILE)) return;
  const db = connectDatabase({ dataDir: folder }, log);
  // A damaged index has no server on it, and is about to be replaced.
  const servers = await countRunningServers(db).catch(() => 0);
  await db.close();
  if (servers > 0) throw new Failure('conflict', `A server is running on the backup in ${folder}. Stop it first.`);
}

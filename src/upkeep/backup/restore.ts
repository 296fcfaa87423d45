/** Makes a new archive from a backup. The backup is only read. */

import { rm, stat } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { Audit, type Actor } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import { makeFolder, makePrivateIfUnused, syncFolder, truePath } from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { plural } from '../../base/text.js';
import type { Watch } from '../../base/watch.js';
import { copyToPostgres, installSqlite, openSqliteCopy } from '../../db/copy.js';
import type { Database } from '../../db/database.js';
import { describeDatabase, hasDatabase, openDatabase, SQLITE_FILE, type DatabaseSettings } from '../../db/open.js';
import { dropClaims } from '../../jobs/presence.js';
import { Mirror, type Filled } from '../../storage/archive/index.js';
import { adaptCopy, MaintenanceState, recordFindings } from '../../storage/index/index.js';
import { withLock } from '../lock.js';
import { backupIdOf, backupInside, writeBackupId } from './folder.js';
import { isRestoreUnfinished, WORK_FOLDER } from './unfinished-restore.js';

export interface Restored extends Filled {
  /** When the backup's index was made. What arrived later is not in it. */
  asOf: number;
}

/** Returns the ID of the archive whose backup it is. */
async function requireBackup(folder: string, log: Log): Promise<string> {
  const id = await backupIdOf(folder);
  if (id && (await hasDatabase({ dataDir: folder }, log))) return id;
  if (id) throw new Failure('not-found', `The backup in ${folder} was never finished: it has no index.`);
  const inner = await backupInside(folder);
  const remedy = inner ? `There is one in ${inner}.` : 'Check the path, and that its disk is mounted.';
  throw new Failure('not-found', `There is no backup in ${folder}. ${remedy}`);
}

async function requireNoArchive(settings: DatabaseSettings, folder: string, log: Log): Promise<void> {
  const { dataDir, databaseUrl } = settings;
  if (((await truePath(dataDir)) + sep).startsWith((await truePath(folder)) + sep))
    throw new Failure('invalid', `The data folder ${dataDir} is the backup, or lies inside it. Choose another.`);
  const remedy = `Nothing was changed. Restore into a new data folder${databaseUrl ? ' and a new database' : ''}.`;
  if (await hasDatabase(settings, log))
    throw new Failure(
      'conflict',
      `There is an archive in ${databaseUrl ? describeDatabase(settings) : dataDir} already. ${remedy}`,
    );
  if (await Mirror.holdsFiles(dataDir)) {
    const other = 'If only the index is lost, see docs/operations.md.';
    throw new Failure('conflict', `${dataDir} holds the images of an archive already. ${remedy} ${other}`);
  }
}

/** The ID of the archive in a database, or undefined while a restore has put nothing in it. */
async function archiveIn(settings: DatabaseSettings, log: Log): Promise<string | undefined> {
  if (!(await hasDatabase(settings, log))) return undefined;
  const db = await openDatabase(settings, log);
  return new MaintenanceState(db).archiveId().finally(() => db.close());
}

/** A copy of the backup's index, in today's format, that lists the files where the restore puts them. */
async function copyIndexOf(folder: string, dataDir: string, log: Log) {
  const copy = await openSqliteCopy(folder, join(dataDir, WORK_FOLDER), log);
  try {
    const source = (await Mirror.open(copy, folder)).files;
    await copy.write(async (trx) => {
      await dropClaims(trx);
      await adaptCopy(trx);
    });
    return { copy, source };
  } catch (error) {
    await copy.close();
    throw error;
  }
}

async function install(copy: Database, settings: DatabaseSettings, log: Log): Promise<void> {
  if (!settings.databaseUrl) return installSqlite(copy, settings.dataDir);
  const target = await openDatabase(settings, log);
  await copyToPostgres(copy, target, log, dropClaims).finally(() => target.close());
}

async function copyAll(settings: DatabaseSettings, folder: string, actor: Actor, log: Log, watch: Watch) {
  const { dataDir } = settings;
  const asOf = Math.floor((await stat(join(folder, SQLITE_FILE))).mtimeMs);
  const { copy, source } = await copyIndexOf(folder, dataDir, log);
  try {
    const mirror = await Mirror.open(copy, dataDir);
    const filled = await mirror.fill(source, { ...watch, check: true });
    await mirror.mark();
    await copy.write((trx) => recordFindings(trx, filled.problems));
    // So that `verify --repair` looks there, and a scheduled backup notices if that disk is not mounted.
    const { files, bytes } = filled;
    const state = { folder, startedAt: asOf, finishedAt: asOf, goodAsOf: asOf, files, bytes, copied: 0 };
    await new MaintenanceState(copy).recordBackup(state);
    new Audit(copy).record(actor, 'change', `Restored the archive from ${folder}, with ${plural(files, 'file')}`);
    await copy.flush();
    await install(copy, settings, log);
    return { ...filled, asOf };
  } finally {
    await copy.close();
  }
}

/**
 * Copies the files, reading each copy back, and last the index, so that there is no archive until it is whole. After an
 * interruption it goes on from where it was. Undefined if an earlier run had done all but remove its work folder.
 */
export async function restore(
  settings: DatabaseSettings,
  path: string,
  { actor, log, ...watch }: Watch & { actor: Actor; log: Log },
): Promise<Restored | undefined> {
  const [folder, work] = [resolve(path), join(settings.dataDir, WORK_FOLDER)];
  const archiveId = await requireBackup(folder, log);
  const isFirstRun = !(await isRestoreUnfinished(settings));
  if (isFirstRun) await requireNoArchive(settings, folder, log);
  await makePrivateIfUnused(settings.dataDir);
  await makeFolder(work);

  const restored = await withLock(join(work, 'restore.lock'), 'Another restore is running.', async () => {
    if (((await backupIdOf(work)) ?? archiveId) !== archiveId) {
      const remedy = 'Finish it from that backup, or choose a new data folder.';
      throw new Failure('conflict', `${settings.dataDir} holds an unfinished restore of another archive. ${remedy}`);
    }
    await writeBackupId(work, archiveId);
    const present = await archiveIn(settings, log);
    if (present === archiveId) return undefined;
    // On PostgreSQL, the copy itself refuses a database that has rows.
    if (present && !settings.databaseUrl)
      throw new Failure('conflict', `There is an archive in ${settings.dataDir} already. Nothing was changed.`);
    return copyAll(settings, folder, actor, log, watch).catch(async (error: unknown) => {
      // With a damaged index no file was copied, and the data folder stays free for another backup.
      if (isFirstRun && isFailure(error, 'damaged')) await rm(work, { recursive: true });
      throw error;
    });
  });
  await rm(work, { recursive: true });
  await syncFolder(settings.dataDir);
  return restored;
}

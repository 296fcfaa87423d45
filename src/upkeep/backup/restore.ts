/** Makes a new archive from a backup. The backup is only read. */

import { randomUUID } from 'node:crypto';
import { readFile, rm, stat } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { Audit, type Actor } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import {
  entriesOf,
  makeFolder,
  makePrivateIfUnused,
  orMissing,
  syncFolder,
  truePath,
  writeWhole,
} from '../../base/folders.js';
import type { Log } from '../../base/log.js';
import { plural } from '../../base/text.js';
import type { Watch } from '../../base/watch.js';
import { copyToPostgres, installSqlite, openSqliteCopy } from '../../db/copy.js';
import type { Database } from '../../db/database.js';
import { describeDatabase, hasDatabase, openDatabase, SQLITE_FILE, type DatabaseSettings } from '../../db/open.js';
import { dropClaims } from '../../jobs/presence.js';
import { DROPPED, Mirror, type Filled } from '../../storage/archive/index.js';
import { adaptCopy, Listing, MaintenanceState, recordFindings } from '../../storage/index/index.js';
import { withLock } from '../lock.js';
import { backupIdOf, backupInside, writeBackupId } from './folder.js';
import { isRestoreUnfinished, WORK_FOLDER } from './unfinished-restore.js';

export interface Restored extends Filled {
  /** When the backup's index was made. What arrived later is not in it. */
  asOf: number;
  /** The backup has set files aside, which are not restored. */
  hasDropped: boolean;
}

type Options = Watch & { actor: Actor; log: Log };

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

/** An ID for this restore, which stays the same when it is run again. The finished index bears it. */
async function restoreIdIn(work: string): Promise<string> {
  const path = join(work, 'restore.id');
  const known = await orMissing(readFile(path, 'utf8'));
  if (known) return known;
  await writeWhole(path, `${path}.partial`, randomUUID());
  await syncFolder(work);
  return readFile(path, 'utf8');
}

/** Whether this very restore has put the index in place. Throws if the database is any other archive. */
async function isInstalled(settings: DatabaseSettings, restoreId: string, log: Log): Promise<boolean> {
  if (!(await hasDatabase(settings, log))) return false;
  const db = await openDatabase(settings, log);
  try {
    if ((await new MaintenanceState(db).read('restore'))?.id === restoreId) return true;
    // An interrupted copy to PostgreSQL leaves empty tables. The copy itself refuses any rows.
    if (settings.databaseUrl && (await Listing.count(db.read)) === 0) return false;
    throw new Failure('conflict', `There is an archive in ${describeDatabase(settings)} already. Nothing was changed.`);
  } finally {
    await db.close();
  }
}

/** A copy of the backup's index, in today's format, that lists the files where the restore puts them. */
async function copyIndexOf(folder: string, dataDir: string, log: Log) {
  const copy = await openSqliteCopy(folder, join(dataDir, WORK_FOLDER), log);
  try {
    const source = (await Mirror.open(copy, folder)).files;
    const snapshot = await new MaintenanceState(copy).read('snapshot');
    // Format 1 did not record the time.
    const asOf = snapshot?.takenAt ?? Math.floor((await stat(join(folder, SQLITE_FILE))).mtimeMs);
    await copy.write(async (trx) => {
      await dropClaims(trx);
      await adaptCopy(trx);
    });
    return { copy, source, asOf };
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

async function copyAll(settings: DatabaseSettings, folder: string, id: string, { actor, log, ...watch }: Options) {
  const { dataDir } = settings;
  const { copy, source, asOf } = await copyIndexOf(folder, dataDir, log);
  try {
    const mirror = await Mirror.open(copy, dataDir);
    await mirror.requireNoOtherArea();
    const filled = await mirror.fill(source, { ...watch, check: true });
    await mirror.mark();
    await copy.write((trx) => recordFindings(trx, filled.problems));
    // So that `verify --repair` looks there, and a scheduled backup notices if that disk is not mounted.
    const { files, bytes } = filled;
    const state = { folder, startedAt: asOf, finishedAt: asOf, goodAsOf: asOf, files, bytes, copied: 0 };
    await new MaintenanceState(copy).recordBackup(state);
    await new MaintenanceState(copy).write('restore', { id });
    new Audit(copy).record(actor, 'change', `Restored the archive from ${folder}, with ${plural(files, 'file')}`);
    await copy.flush();
    await install(copy, settings, log);
    return { ...filled, asOf, hasDropped: (await entriesOf(join(folder, DROPPED))).length > 0 };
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
  options: Options,
): Promise<Restored | undefined> {
  const { log } = options;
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
    const id = await restoreIdIn(work);
    if (await isInstalled(settings, id, log)) return undefined;
    return copyAll(settings, folder, id, options).catch(async (error: unknown) => {
      // If it was refused before any file was copied, the data folder stays free for another attempt.
      const isRefused = isFailure(error, 'damaged', 'conflict') && !(await Mirror.holdsFiles(settings.dataDir));
      if (isFirstRun && isRefused) await rm(work, { recursive: true });
      throw error;
    });
  });
  await rm(work, { recursive: true });
  await syncFolder(settings.dataDir);
  return restored;
}

import { accessSync, constants, existsSync, mkdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, Failure, isFailure, messageOf } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import type { Log } from '../base/log.js';
import { Database } from './database.js';
import { causeOf, postgres, sqlite } from './dialects.js';
import { MIGRATIONS } from './migrations/index.js';
import { withSpareRoom } from './spare-room.js';

export const SQLITE_FILE = 'index.sqlite';

export interface DatabaseSettings {
  dataDir: string;
  databaseUrl?: string;
}

async function migrate(db: Database): Promise<void> {
  const { writer } = db.dialect;
  const known = Object.keys(MIGRATIONS);
  const hasRun = await writer.schema.hasTable('knex_migrations');
  const applied = hasRun ? await writer('knex_migrations').pluck<string[]>('name') : [];
  if (applied.some((name) => !known.includes(name))) {
    throw new Failure('conflict', 'This index was written by a newer Filmroom. Install that version or a later one.');
  }
  if (applied.length === known.length) return;
  // In one locked transaction, so that two processes starting together, or a crash, never leave half a schema.
  await db.write((trx) =>
    trx.migrate.latest({
      disableTransactions: true,
      migrationSource: {
        getMigrations: () => Promise.resolve(Object.entries(MIGRATIONS)),
        getMigrationName: ([name]: [string]) => name,
        getMigration: ([, up]: [string, (typeof MIGRATIONS)[string]]) =>
          Promise.resolve({ up, down: () => Promise.reject(new Error('Migrations only go forwards')) }),
      },
    }),
  );
}

/** Node's recursive mkdir never returns where a parent exists and still answers ENOENT, as below /proc. */
function makeFolders(path: string): void {
  if (!existsSync(dirname(path)) && path !== dirname(path)) makeFolders(dirname(path));
  try {
    mkdirSync(path, 0o700);
  } catch (error) {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw error;
  }
}

function prepareFolder(dataDir: string): void {
  try {
    makeFolders(dataDir);
    accessSync(dataDir, constants.R_OK | constants.W_OK);
  } catch (cause) {
    const remedy = 'Fix its permissions, or name another with FILMROOM_DATA_DIR.';
    throw new Failure('resources', `Cannot write to the data folder ${dataDir} (${messageOf(cause)}). ${remedy}`, {
      cause,
    });
  }
}

/** Connects, without checking that the database is there. For a server's process, whose parent has migrated it. */
export function connectDatabase(
  { dataDir, databaseUrl }: DatabaseSettings,
  log: Log,
  silenceMs: number = Limits.databaseSilenceMs,
): Database {
  return new Database(databaseUrl ? postgres(databaseUrl, silenceMs) : sqlite(join(dataDir, SQLITE_FILE)), log);
}

async function openMigrated(settings: DatabaseSettings, log: Log): Promise<Database> {
  // A migration or a command may run statements that take long.
  const db = connectDatabase(settings, log, 0);
  try {
    await migrate(db);
    return db;
  } catch (error) {
    await db.close();
    throw error;
  }
}

/** Creates or upgrades the database as needed. */
export async function openDatabase(settings: DatabaseSettings, log: Log): Promise<Database> {
  prepareFolder(settings.dataDir);
  const open = () => openMigrated(settings, log);
  try {
    return await (settings.databaseUrl ? open() : withSpareRoom(settings.dataDir, open));
  } catch (cause) {
    if (isFailure(cause)) throw cause;
    const where = settings.databaseUrl ? 'the PostgreSQL database' : join(settings.dataDir, SQLITE_FILE);
    const corrupt = ['SQLITE_CORRUPT', 'SQLITE_NOTADB'].includes(codeOf(cause) ?? '');
    const remedy = '. Move it and its -wal and -shm files away and run "filmroom reindex"; see docs/operations.md.';
    throw new Failure('resources', `Cannot open ${where}: ${causeOf(cause)}${corrupt ? remedy : ''}`, { cause });
  }
}

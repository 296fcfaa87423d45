/** Opens the database, and creates or migrates it. */

import { access, constants, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, Failure, isFailure, messageOf } from '../base/errors.js';
import { makeFolder, orMissing } from '../base/folders.js';
import { Limits } from '../base/limits.js';
import type { Log } from '../base/log.js';
import { Database } from './database.js';
import { postgres, sqlite } from './dialects.js';
import { causeOf } from './errors.js';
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

async function prepareFolder(dataDir: string): Promise<void> {
  try {
    await makeFolder(dataDir);
    await access(dataDir, constants.R_OK | constants.W_OK);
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

/** For messages. The URL may hold a password. */
export function describeDatabase({ dataDir, databaseUrl }: DatabaseSettings): string {
  return databaseUrl ? 'the PostgreSQL database' : join(dataDir, SQLITE_FILE);
}

function cannotOpen(settings: DatabaseSettings, cause: unknown): Failure {
  if (isFailure(cause)) return cause;
  const corrupt = ['SQLITE_CORRUPT', 'SQLITE_NOTADB'].includes(codeOf(cause) ?? '');
  const remedy =
    '. Follow "A lost database" in docs/operations.md: take the index of a backup, then run "filmroom reindex".';
  const message = `Cannot open ${describeDatabase(settings)}: ${causeOf(cause)}${corrupt ? remedy : ''}`;
  return new Failure('resources', message, { cause });
}

/** Whether the settings name a database that Filmroom has set up. It creates nothing. */
export async function hasDatabase(settings: DatabaseSettings, log: Log): Promise<boolean> {
  try {
    if (!settings.databaseUrl) {
      // If the folder cannot be read, opening it gives the better message.
      const file = orMissing(stat(join(settings.dataDir, SQLITE_FILE)));
      return await file.then(
        (stats) => Boolean(stats?.size),
        () => true,
      );
    }
    const db = connectDatabase(settings, log);
    return await db.read.schema.hasTable('knex_migrations').finally(() => db.close());
  } catch (cause) {
    throw cannotOpen(settings, cause);
  }
}

/** Creates or upgrades the database as needed. */
export async function openDatabase(settings: DatabaseSettings, log: Log): Promise<Database> {
  const open = () => openMigrated(settings, log);
  try {
    if (settings.databaseUrl) return await open();
    await prepareFolder(settings.dataDir);
    return await withSpareRoom(settings.dataDir, open);
  } catch (cause) {
    throw cannotOpen(settings, cause);
  }
}

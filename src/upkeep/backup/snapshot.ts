import { mkdir, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Log } from '../../base/log.js';
import type { Database, Row } from '../../db/database.js';
import { sqlite } from '../../db/dialects.js';
import { openDatabase, SQLITE_FILE } from '../../db/open.js';
import { DEFAULT_AREA_ID } from '../../storage/archive/index.js';
import { syncFolder } from '../../storage/files/index.js';
import { copyTables, dropClaims, tablesOf } from './tables.js';

export interface SnapshotParts {
  db: Database;
  log: Log;
  settings: { dataDir: string };
}

/** In a backup folder: where the next index is made, while the last one stays good. */
const NEXT = 'next';

export const discardSnapshot = (folder: string) => rm(join(folder, NEXT), { recursive: true, force: true });

/** A SQLite copy of the whole database at one moment, fit to be the index of the backup folder. Stores go on meanwhile. */
export async function takeSnapshot(
  { db, log, settings }: SnapshotParts,
  folder: string,
  signal?: AbortSignal,
): Promise<Database> {
  const dataDir = join(folder, NEXT);
  await discardSnapshot(folder);
  await mkdir(dataDir, 0o700);
  if (db.dialect.name === 'sqlite') {
    // On a connection of its own: the reader may not write a file, and the writer has other work.
    const { writer } = sqlite(join(settings.dataDir, SQLITE_FILE));
    try {
      await writer.raw('vacuum into ?', [join(dataDir, SQLITE_FILE)]);
    } finally {
      await writer.destroy();
    }
  }
  const snapshot = await openDatabase({ dataDir }, log);
  try {
    const tables = await tablesOf(snapshot);
    await snapshot.write(async (to) => {
      if (db.dialect.name === 'postgres') {
        await db.read.transaction((from) => copyTables(from, to, tables, { signal }), {
          isolationLevel: 'repeatable read',
          readOnly: true,
        });
      }
      await dropClaims(to);
      // The backup's files lie where their rows say, and findings are about the archive's own files.
      for (const table of ['moves', 'survey', 'findings']) await to(table).delete();
      await to('ledger').whereNot('name', 'archive').delete();
      for (const { id, name } of await to('areas').select<Row[]>()) {
        await to('areas')
          .where({ id })
          .update({ path: id === DEFAULT_AREA_ID ? 'files' : `areas/${name}` });
      }
    });
    return snapshot;
  } catch (error) {
    await snapshot.close();
    throw error;
  }
}

/** Closes a snapshot and makes it the backup's index, in one rename. */
export async function publishSnapshot(snapshot: Database, folder: string): Promise<void> {
  await snapshot.dialect.writer.raw('pragma wal_checkpoint(truncate)');
  await snapshot.close();
  const [from, to] = [join(folder, NEXT, SQLITE_FILE), join(folder, SQLITE_FILE)];
  const handle = await open(from, 'r+');
  await handle.sync().finally(() => handle.close());
  // SQLite would play the old index's log into the new one.
  for (const suffix of ['-wal', '-shm']) await rm(to + suffix, { force: true });
  await syncFolder(folder);
  await rename(from, to);
  await syncFolder(folder);
}

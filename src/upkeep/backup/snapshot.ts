import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Log } from '../../base/log.js';
import { copyToSqlite } from '../../db/copy.js';
import type { Database, Row } from '../../db/database.js';
import { dropClaims } from '../../jobs/presence.js';
import { DEFAULT_AREA_ID } from '../../storage/archive/index.js';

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
  { db, log }: SnapshotParts,
  folder: string,
  signal?: AbortSignal,
): Promise<Database> {
  const dataDir = join(folder, NEXT);
  await discardSnapshot(folder);
  await mkdir(dataDir, 0o700);
  const snapshot = await copyToSqlite(db, dataDir, log, signal);
  try {
    await snapshot.write(async (to) => {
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

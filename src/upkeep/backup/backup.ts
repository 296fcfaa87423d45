import { join, resolve } from 'node:path';
import { Failure, messageOf } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Watch } from '../../base/watch.js';
import { installSqlite } from '../../db/copy.js';
import type { Database, Row } from '../../db/database.js';
import { explained } from '../../db/errors.js';
import { connectDatabase } from '../../db/open.js';
import { countRows, inParallel, pagesOf } from '../../db/paging.js';
import type { Areas } from '../../storage/archive/index.js';
import type { FileAddress, FileStore } from '../../storage/files/index.js';
import { MaintenanceState, storedFileOf, type BackupState, type Finding } from '../../storage/index/index.js';
import { requireOutside } from '../disk.js';
import { withLock } from '../lock.js';
import { indexTrouble } from '../reindex/reindex.js';
import { placeOf } from '../verify/inspect.js';
import { claimFolder } from './folder.js';
import { Mirror } from './mirror.js';
import { discardSnapshot, takeSnapshot, type SnapshotParts } from './snapshot.js';

export interface BackupParts extends SnapshotParts {
  areas: Areas;
  files: FileStore;
}

export interface BackupOptions extends Watch {
  /** Also read the copies of earlier runs, and replace those that have rotted. */
  check?: boolean;
  /** Nobody watches, so a backup that has vanished, as on a disk that is not mounted, is not begun anew. */
  scheduled?: boolean;
}

export interface BackedUp {
  files: number;
  bytes: number;
  copied: number;
  /** Files that the archive has dropped without the backup seeing them in the trash. */
  setAside: number;
  /** Files of the archive that are damaged or missing, and of which the backup has no good copy. */
  problems: Finding[];
}

const COPIERS = 4;
const ROUNDS = 5;

async function isIndexed(db: Database, { areaId, file }: FileAddress): Promise<boolean> {
  const naming = (table: string) => db.read(table).select('id').where({ file, area_id: areaId });
  return ((await db.read.unionAll([naming('instances'), naming('shelf')])) as Row[]).length > 0;
}

/** Brings the folder's files in line with a snapshot. False if the archive has replaced some of them meanwhile. */
async function mirrorFiles(
  parts: BackupParts,
  snapshot: Database,
  folder: string,
  result: BackedUp,
  options: BackupOptions,
): Promise<boolean> {
  const { signal, onProgress, check = false } = options;
  const mirror = new Mirror(snapshot, folder);
  await mirror.makeAreas();
  const total = (await countRows(snapshot.read('instances'))) + (await countRows(snapshot.read('shelf')));
  Object.assign(result, { files: 0, bytes: 0, problems: [] });
  let [done, current] = [0, true];
  async function bring(row: Row): Promise<void> {
    signal?.throwIfAborted();
    onProgress?.(++done, total);
    const [stored, place] = [storedFileOf(row), placeOf(row)];
    if (!(await mirror.holds(stored, place, check))) {
      const problem = await mirror.copy(parts.files, stored, place, signal);
      if (problem) {
        const gone = !(await isIndexed(parts.db, stored));
        // The trash has been emptied, and that is no reason to start again.
        if (gone && place === 'trash')
          return void (await snapshot.write((trx) => trx('shelf').where('id', row.id).delete()));
        if (gone) current = false;
        const { areaId, file, sopInstanceUid } = stored;
        return void result.problems.push({ areaId, file, place, sopInstanceUid, kind: 'damaged', problem });
      }
      result.copied++;
    }
    result.files++;
    result.bytes += stored.dataOffset + stored.dataLength;
  }
  for (const table of ['instances', 'shelf']) {
    for await (const rows of pagesOf(() => snapshot.read(table))) {
      await inParallel(rows, COPIERS, bring).finally(() => mirror.sync());
    }
  }
  return current;
}

async function update(parts: BackupParts, folder: string, options: BackupOptions): Promise<BackedUp> {
  const result: BackedUp = { files: 0, bytes: 0, copied: 0, setAside: 0, problems: [] };
  // The index first: a file never changes, and is on disk before a row names it.
  for (let round = 1, published = false; !published; round++) {
    const snapshot = await takeSnapshot(parts, folder, options.signal);
    try {
      published = (await mirrorFiles(parts, snapshot, folder, result, options)) || round === ROUNDS;
      if (published) await installSqlite(snapshot, folder);
    } finally {
      await snapshot.close();
      await discardSnapshot(folder);
    }
  }
  // Only now, since the last index needed these files.
  const db = connectDatabase({ dataDir: folder }, parts.log);
  result.setAside = await new Mirror(db, folder).tidy().finally(() => db.close());
  return result;
}

/**
 * Makes a folder a copy of the archive as it is now, which a server can run on as it stands. Until the very end, the
 * folder remains the last backup. The outcome is kept in the maintenance.
 */
export async function backup(parts: BackupParts, path: string, options: BackupOptions = {}): Promise<BackedUp> {
  const folder = resolve(path);
  const maintenance = new MaintenanceState(parts.db);
  const last = await maintenance.read('backup');
  const startedAt = Date.now();
  const before = last?.folder === folder ? last : undefined;
  const record = (outcome: Partial<BackupState>) => {
    const { files = 0, bytes = 0, goodAsOf } = before ?? {};
    const state = { folder, startedAt, finishedAt: Date.now(), files, bytes, copied: 0, goodAsOf, ...outcome };
    // A full disk under the index is no reason to call a backup failed.
    return maintenance.write('backup', state).catch(() => {});
  };
  async function run(): Promise<BackedUp> {
    // A backup holds what the index lists, and must not pass for complete when that is not.
    const trouble = await indexTrouble(parts);
    if (trouble) throw new Failure('conflict', trouble);
    await requireOutside(folder, parts);
    await claimFolder(
      folder,
      (await maintenance.read('archive'))?.id ?? '',
      !(options.scheduled && before?.goodAsOf),
      parts.log,
    );
    return withLock(join(folder, 'backup.lock'), `Another backup to ${folder} is running.`, () =>
      update(parts, folder, options),
    );
  }
  try {
    const result = await explained(`back up to ${folder}`, run());
    const { files, bytes, copied, problems } = result;
    const error =
      problems[0] && `${plural(problems.length, 'file')} damaged or missing in the archive, and so in the backup`;
    await record({ files, bytes, copied, error, goodAsOf: startedAt });
    return result;
  } catch (cause) {
    const interrupted = 'Interrupted. Any earlier backup there is still good; run it again to go on from here.';
    const error = options.signal?.aborted ? new Failure('aborted', interrupted, { cause }) : cause;
    // A slip at the command line says nothing about the backup that the admin relies on.
    if (before || !last || options.scheduled) await record({ error: messageOf(error) });
    throw error;
  }
}

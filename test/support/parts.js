import { randomUUID } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { collect } from '../../dist/base/async.js';
import { createLog } from '../../dist/base/log.js';
import { assemble } from '../../dist/cli/archive.js';
import { openDatabase, SQLITE_FILE } from '../../dist/db/open.js';
import { loadSettings } from '../../dist/settings/load.js';
import { MARKER_FILE } from '../../dist/storage/files/marker.js';
import { MaintenanceState } from '../../dist/storage/index/maintenance.js';
import { filesBelow, scratchDatabase, scratchFolder } from './scratch.js';

let emptyIndex;

/** A new data folder. Its SQLite index is a copy of one empty index, since migrating takes longer than most tests. */
async function newPlace(log) {
  const place = { dataDir: join(scratchFolder(), 'data'), databaseUrl: await scratchDatabase() };
  if (place.databaseUrl) return place;
  const template = scratchFolder();
  emptyIndex ??= openDatabase({ dataDir: template }, log)
    .then((db) => db.close())
    .then(() => join(template, SQLITE_FILE));
  mkdirSync(place.dataDir, 0o700);
  copyFileSync(await emptyIndex, join(place.dataDir, SQLITE_FILE));
  return place;
}

/** The archive's parts in this process, on a real database and folder: new ones, unless `given.dataDir` names some. */
export async function openParts(given = {}) {
  const log = createLog('silent', 'json');
  const place = given.dataDir ? {} : await newPlace(log);
  const settings = { ...loadSettings(undefined, {}), minFreeMegabytes: 0, ...place, ...given };
  const parts = assemble(settings, await openDatabase(settings, log), log);
  // The copies of the empty index would all be one archive.
  if (!given.dataDir) await new MaintenanceState(parts.db).write('archive', { id: randomUUID(), since: Date.now() });
  return {
    ...parts,
    close: () => parts.db.close(),

    /** Ingests as from a node with a title of its own. */
    store({ sopClass, sop, syntax, data }, { title = 'CLIENT', host = '127.0.0.1', ...more } = {}) {
      const sender = { via: 'dimse', title, host };
      return parts.ingest.store([data], {
        syntax,
        sopClassUid: sopClass,
        sopInstanceUid: sop,
        sender,
        mayCorrect: true,
        ...more,
      });
    },

    /** The values of each match. */
    search: async (level, keys, paging) =>
      (await collect(parts.index.search({ level, keys }, paging))).map(({ values }) => values),

    pathOf: async (address, place = 'current') => (await parts.areas.pathNamer())(address, place),

    /** The paths of the default area's files, in one place or in all. */
    filesIn: (place = '') =>
      (existsSync(settings.dataDir) ? filesBelow(settings.dataDir) : []).filter(
        (path) => path.startsWith(join(settings.dataDir, 'files', place)) && basename(path) !== MARKER_FILE,
      ),
  };
}

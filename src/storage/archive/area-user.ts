/**
 * Which copy of an index uses an area. A copied data folder has the same archive ID and the same outside areas as the
 * original, and would delete the original's images there.
 */

import { sep } from 'node:path';
import { SQLITE_FILE, type DatabaseSettings } from '../../db/open.js';
import { DATABASE_SERVER, directoryAt, type AreaDirectory, type Marker } from '../files/index.js';

/** What this index writes into Marker.index. */
export async function indexNameOf({ dataDir, databaseUrl }: DatabaseSettings): Promise<string> {
  return databaseUrl ? DATABASE_SERVER : directoryAt(dataDir).truePath();
}

/** The other index that the marker names, if that may still be in use. Otherwise this one may take the area over. */
export async function otherUserOf(directory: AreaDirectory, { index }: Marker, settings: DatabaseSettings) {
  const own = await indexNameOf(settings);
  // `copy-index` moves an archive to a database server, and leaves the SQLite file behind.
  if (index === undefined || index === own || own === DATABASE_SERVER) return undefined;
  if (index === DATABASE_SERVER) return index;
  // The area was copied with the data folder.
  if ((await directory.truePath()).startsWith(own + sep)) return undefined;
  // A data folder that was moved, or is mounted under two paths, has no second index.
  const [theirs, ours] = await Promise.all(
    [index, own].map((folder) => directoryAt(folder).identityOfFile(SQLITE_FILE)),
  );
  return theirs === undefined || theirs === ours ? undefined : index;
}

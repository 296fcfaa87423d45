/** Compares directories that are, or are to be, storage areas. */

import { basename, dirname, sep } from 'node:path';
import { within } from '../../base/async.js';
import { InvalidFields } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import { directoryAt, MARKER_FILE, PLACES, type AreaDirectory } from '../files/index.js';
import { Listing } from '../index/index.js';
import type { Area } from './areas.js';

/** How long another area's disk may take to answer. A stuck one must not keep an admin from adding a new one. */
const OTHER_DISK_MS = 3000;

const contains = (outer: string, inner: string) => inner.startsWith(outer.replace(/[\\/]?$/, sep));

/** Under any name: through a link or a second mount too. */
export async function relationOf(a: AreaDirectory, b: AreaDirectory): Promise<'same' | 'nested' | 'apart'> {
  if (a.root === b.root) return 'same';
  const [first, second] = [await a.position(), await within(OTHER_DISK_MS, b.position())];
  if (first.own !== undefined && first.own === second?.own) return 'same';
  const isNested = second?.above.includes(first.own ?? '') || first.above.includes(second?.own ?? '');
  return isNested || contains(a.root, b.root) || contains(b.root, a.root) ? 'nested' : 'apart';
}

/** Throws InvalidFields if the directory is one of these areas, lies inside an area or a backup, or has one inside it. */
export async function requireApart(directory: AreaDirectory, others: readonly Area[], dataDir: string): Promise<void> {
  for (const { name, path } of others) {
    if ((await relationOf(directory, directoryAt(path))) !== 'apart')
      throw new InvalidFields({ path: `overlaps the area ${name} at ${path}` });
  }
  // A data folder that is a copy of a backup has the backup's file too.
  const backup = await directory.enclosingBackup();
  if (backup && backup !== (await directoryAt(dataDir).truePath()))
    throw new InvalidFields({ path: `is part of the backup in ${backup}, which the next backup would change` });
  const outer = await directory.enclosingArea();
  if (outer) throw new InvalidFields({ path: `overlaps the area at ${outer}, which has a ${MARKER_FILE}` });
}

/** How many files of one directory the other lacks in the same place. */
export async function countNotCopied(from: AreaDirectory, to: AreaDirectory, compareSizes: boolean): Promise<number> {
  let lacking = 0;
  for (const place of PLACES) {
    for await (const files of from.list(place)) {
      const there = new Set((await to.folders.list(dirname(to.pathOf(files[0] ?? '', place)))).files);
      for (const file of files) {
        const sizeIn = async (directory: AreaDirectory) => (await directory.stat(file, place))?.size;
        if (!there.has(basename(file)) || (compareSizes && (await sizeIn(from)) !== (await sizeIn(to)))) lacking++;
      }
    }
  }
  return lacking;
}

/** How many of the files that the index lists for an area are not in a directory, or are cut short there. */
export async function countNotThere(db: Database, areaId: number, directory: AreaDirectory): Promise<number> {
  let lacking = 0;
  for await (const files of Listing.pages(db.read, Listing.START, areaId)) {
    for (const { stored, place } of files) {
      if ((await directory.locate(stored.file, place))?.size !== stored.dataOffset + stored.dataLength) lacking++;
    }
  }
  return lacking;
}

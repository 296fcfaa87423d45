/** The file in an area's directory that says which area of which archive it is. */

import { readFile, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { makeFolder, orMissing, syncFolder, truePath, writeWhole } from '../../base/folders.js';
import { INCOMING } from './address.js';
import { newName } from './names.js';

export const MARKER_FILE = 'filmroom-area.json';

export const DATABASE_SERVER = 'a database server';

/** The file that makes a folder a backup, and holds the ID of its archive. */
export const BACKUP_FILE = 'backup.id';

const markerSchema = z.object({
  archive: z.string(),
  area: z.int(),
  name: z.string(),
  /** Which copy of the index uses the area: the data folder of a SQLite index, or DATABASE_SERVER. */
  index: z.string().optional(),
  /** The area has been given another directory, or is about to be. Nothing more may be written here. */
  closed: z.boolean().optional(),
});

export type Marker = z.infer<typeof markerSchema>;

/** Undefined if there is none. A damaged marker says nothing, and counts as none. */
export async function readMarker(root: string): Promise<Marker | undefined> {
  const text = await orMissing(readFile(join(root, MARKER_FILE), 'utf8'));
  try {
    return markerSchema.parse(JSON.parse(text ?? ''));
  } catch {
    return undefined;
  }
}

/** Changes whenever the marker does, or another disk takes its place. It costs one system call. */
export async function markerStamp(root: string): Promise<string | undefined> {
  const stats = await orMissing(stat(`${root}/${MARKER_FILE}`));
  return stats && `${stats.dev} ${stats.ino} ${stats.ctimeMs}`;
}

export async function writeMarker(root: string, marker: Marker): Promise<void> {
  // The sweep removes what a crash leaves in the incoming folder.
  await makeFolder(join(root, INCOMING), root);
  await writeWhole(join(root, MARKER_FILE), join(root, INCOMING, newName()), `${JSON.stringify(marker)}\n`);
  await syncFolder(root);
}

/** The folders that a directory really lies in, innermost first. */
export async function foldersAbove(root: string): Promise<string[]> {
  const above: string[] = [];
  for (let path = await truePath(root); path !== dirname(path);) above.push((path = dirname(path)));
  return above;
}

/** The directory of a storage area, of any archive, that this one lies inside. */
export async function enclosingArea(root: string): Promise<string | undefined> {
  for (const folder of await foldersAbove(root)) {
    const marker = await readMarker(folder).catch(() => undefined);
    if (marker && !marker.closed) return folder;
  }
  return undefined;
}

/** The backup folder that this directory is, or lies inside. */
export async function enclosingBackup(root: string): Promise<string | undefined> {
  for (const folder of [await truePath(root), ...(await foldersAbove(root))]) {
    if (await stat(join(folder, BACKUP_FILE)).catch(() => undefined)) return folder;
  }
  return undefined;
}

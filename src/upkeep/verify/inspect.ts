import { access, open, stat } from 'node:fs/promises';
import { orMissing } from '../../base/folders.js';
import { ownerIsDead } from '../../base/owner.js';
import type { Database, Row } from '../../db/database.js';
import { examineFile } from '../../dicom/file.js';
import { findDamage, unknownFiles } from '../../storage/archive/index.js';
import { parseName, PLACES, type FileAddress, type FileStore, type Place } from '../../storage/files/index.js';
import { storedFileOf, type Finding } from '../../storage/index/index.js';

// The server goes on storing, correcting and deleting, so whatever looks wrong is looked at again before it counts.

interface Parts {
  db: Database;
  files: FileStore;
}

/** Between a file's last write and its row lie a sync, a wait for the lock, and perhaps the check of a huge twin. */
const ARRIVAL_MS = 10 * 60_000;

export const placeOf = (row: Row) => (row.place ?? 'current') as Place;

async function placeOnDisk(files: FileStore, address: FileAddress, expected: Place): Promise<Place | undefined> {
  for (const place of new Set([expected, ...PLACES])) {
    if (
      await access(await files.pathOf(address, place)).then(
        () => true,
        () => false,
      )
    )
      return place;
  }
  return undefined;
}

/** Where the index wants a file at this moment: its place, and 'moving' if a move is still to be done. */
async function wantedPlaces(db: Database, { areaId, file }: FileAddress): Promise<string[]> {
  const naming = (table: string, place: string) =>
    `select ${place} as place from ${table} where file = ? and area_id = ?`;
  const sql = [naming('instances', "'current'"), naming('shelf', 'place'), naming('moves', "'moving'")];
  return (
    await db.select<{ place: string }>(
      sql.join(' union all '),
      sql.flatMap(() => [file, areaId]),
    )
  ).map((row) => row.place);
}

/** Checks the file of a row of `instances` or `shelf`. */
export async function inspect(
  { db, files }: Parts,
  row: Row,
  onRead: (bytes: number) => unknown,
): Promise<Finding | undefined> {
  const stored = storedFileOf(row);
  const { areaId, file, sopInstanceUid } = stored;
  const place = placeOf(row);
  const about = { areaId, file, sopInstanceUid, place };
  const damage = (await findDamage(files, stored, onRead)) && (await findDamage(files, stored, onRead));
  if (!damage && (await placeOnDisk(files, stored, place)) === place) return undefined;

  const wanted = (await wantedPlaces(db, stored)).join();
  if (!PLACES.some((each) => wanted.includes(each))) return undefined;
  const found = await placeOnDisk(files, stored, place);
  const settled = wanted === place && (await wantedPlaces(db, stored)).join() === place;
  if (damage && found) return { ...about, kind: 'damaged', problem: damage };
  if (damage) return { ...about, kind: 'missing', problem: damage };
  return found && found !== place && settled
    ? { ...about, kind: 'misplaced', problem: `The file lies in ${found}` }
    : undefined;
}

async function uidIn(path: string): Promise<string> {
  const handle = await open(path);
  try {
    return (await examineFile(handle)).meta.text('MediaStorageSOPInstanceUID');
  } finally {
    await handle.close();
  }
}

/** Those of a folder's files that the index lacks, but for any that a live process is just entering. */
export async function findStrays(
  { db, files }: Parts,
  areaId: number,
  place: Place,
  listed: string[],
): Promise<Finding[]> {
  const strays: Finding[] = [];
  for (const file of await unknownFiles(db, areaId, listed)) {
    const path = await files.pathOf({ areaId, file }, place);
    const stats = await orMissing(stat(path));
    const name = parseName(file);
    const mayArrive = place === 'current' && name && !ownerIsDead(name.owner);
    if (!stats || (mayArrive && Date.now() - stats.mtimeMs < ARRIVAL_MS)) continue;
    // Its writer may have entered it and ended meanwhile.
    if ((await unknownFiles(db, areaId, [file])).length === 0) continue;
    const sopInstanceUid = await uidIn(path).catch(() => '');
    strays.push({ areaId, file, place, sopInstanceUid, kind: 'unindexed', problem: 'The index lacks this file' });
  }
  return strays;
}

/** Compares the index with the disk. The server may be running, so a problem is checked twice before it is reported. */

import { messageOf } from '../../base/errors.js';
import { ownerIsDead } from '../../base/owner.js';
import type { Database } from '../../db/database.js';
import { examineFile } from '../../dicom/file.js';
import { parseName, PARTIAL, PLACES, type FileAddress, type FileStore, type Place } from '../files/index.js';
import { Listing, MaintenanceState, Moves, type Finding } from '../index/index.js';
import type { Areas } from './areas.js';
import { hasUnknownEdits } from './editing/edit-files.js';
import { findDamage } from './integrity.js';

interface Parts {
  db: Database;
  files: FileStore;
}

/** Between a file's last write and its row lie a sync, a wait for the lock, and perhaps the check of a huge duplicate. */
const ARRIVAL_MS = 10 * 60_000;

/** Where the index wants a file at this moment, and the move that is still to be done, if any. */
async function wanted(db: Database, address: FileAddress) {
  // The move is read on both sides of the row, so that one which is recorded or completed in between is seen.
  const move = async () => (await Moves.lastOf(db.read, address.areaId, [address.file])).get(address.file);
  const [before, listed, after] = [await move(), await Listing.at(db.read, address), await move()];
  return { place: listed?.place, move: after ?? before };
}

/** Checks a file that the index lists. */
export async function inspect(
  { db, files }: Parts,
  { stored, place }: Listing.File,
  onRead: (bytes: number) => unknown,
): Promise<Finding | undefined> {
  const { areaId, file, sopInstanceUid } = stored;
  const about = { areaId, file, sopInstanceUid, place };
  const placeOnDisk = async () => (await files.locate(stored, place).catch(() => undefined))?.place;
  const damage = (await findDamage(files, stored, onRead)) && (await findDamage(files, stored, onRead));
  // A copy among the current files would bring a deleted instance back at a reindex without the database.
  const hasCurrentCopy = async () => {
    const [own, copy] =
      place === 'current' ? [] : [await files.stat(stored, place), await files.stat(stored, 'current')];
    return own && copy && own.identity !== copy.identity;
  };
  if (!damage && (await placeOnDisk()) === place && !(await hasCurrentCopy())) return undefined;

  const [before, found, after] = [await wanted(db, stored), await placeOnDisk(), await wanted(db, stored)];
  if (!after.place) return undefined;
  if (damage) return { ...about, kind: found ? 'damaged' : 'missing', problem: damage };
  const settled = [before, after].every((each) => each.place === place && (!each.move || each.move.error));
  if (found === place && settled && (await hasCurrentCopy()))
    return { ...about, kind: 'misplaced', problem: 'A second copy of the file lies in current; remove that one' };
  if (!found || found === place || !settled) return undefined;
  const cause = after.move ? `, and cannot be moved (${after.move.error})` : '';
  return { ...about, kind: 'misplaced', problem: `The file lies in ${found}${cause}` };
}

/** Empty if the file does not say. */
export async function uidIn(files: FileStore, address: FileAddress): Promise<string> {
  const handle = await files.open(address).catch(() => undefined);
  const file = handle && (await examineFile(handle).catch(() => undefined));
  await handle?.close();
  return file?.meta.text('MediaStorageSOPInstanceUID') ?? '';
}

/** Those of a folder's files that the index lacks, except any that a live process is about to index. */
async function unindexedAmong(
  { db, files }: Parts,
  areaId: number,
  place: Place,
  listed: string[],
): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const file of await Listing.unknown(db.read, areaId, listed)) {
    const info = await files.stat({ areaId, file }, place);
    const name = parseName(file);
    const mayArrive = file.endsWith(PARTIAL) || (place === 'current' && name && !ownerIsDead(name.owner));
    if (!info || (mayArrive && Date.now() - info.modifiedAt < ARRIVAL_MS)) continue;
    // Its writer may have indexed it and ended meanwhile.
    if ((await Listing.unknown(db.read, areaId, [file])).length === 0) continue;
    const sopInstanceUid = await uidIn(files, { areaId, file });
    findings.push({ areaId, file, place, sopInstanceUid, kind: 'unindexed', problem: 'The index lacks this file' });
  }
  return findings;
}

/** The files of an area that the index lacks: a list, often empty, for each folder. */
export async function* findUnindexed(parts: Parts, areaId: number): AsyncGenerator<Finding[]> {
  for (const place of PLACES) {
    try {
      for await (const listed of parts.files.list(areaId, place))
        yield await unindexedAmong(parts, areaId, place, listed);
    } catch (error) {
      const problem = `The folder cannot be listed (${messageOf(error)})`;
      yield [{ areaId, file: '', place, sopInstanceUid: '', kind: 'unindexed', problem }];
    }
  }
}

/** Why the index cannot be trusted to list the files, with the remedy; or undefined. Cheap enough for any page. */
export async function indexProblem({ db, areas, files }: Parts & { areas: Areas }): Promise<string | undefined> {
  const remedy = 'Stop the server and run "filmroom reindex".';
  const state = new MaintenanceState(db);
  if (await state.read('reindex')) return `A reindex was not finished, so the index lacks instances. ${remedy}`;
  const { since = 0 } = (await state.read('archive')) ?? {};
  for (const area of since ? await areas.list() : []) {
    for (const place of PLACES) {
      const first = await files
        .list(area.id, place)
        .next()
        .catch(() => undefined);
      // A file that the index lists may look older only because the clock was wrong.
      const older = (first?.value ?? []).slice(0, 1).filter((file) => (parseName(file)?.time ?? since) < since);
      if ((await Listing.unknown(db.read, area.id, older)).length > 0)
        return `Storage area ${area.name} holds files that are older than the index, which may lack them. ${remedy}`;
    }
  }
  for (const { id, name } of await areas.list()) {
    if (await hasUnknownEdits(db.read, files, id))
      return `Storage area ${name} records edits that the index lacks, so images may show the wrong patient. ${remedy}`;
  }
  return undefined;
}

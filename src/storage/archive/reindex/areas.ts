/** Decides which areas a reindex reads, and gives them their markers after the index was lost. */

import { basename } from 'node:path';
import { Failure } from '../../../base/errors.js';
import { plural } from '../../../base/text.js';
import type { Database } from '../../../db/database.js';
import { directoryAt, PLACES } from '../../files/index.js';
import { AreaRows, Listing, MaintenanceState, Moves, Surveys } from '../../index/index.js';
import { relationOf } from '../area-directories.js';
import { markerFor, type AreaGuard, type AreaProblem } from '../area-guard.js';
import type { Area } from '../areas.js';
import { areaDirectoriesIn } from '../mirror.js';

export interface ClaimParts {
  db: Database;
  guard: AreaGuard;
  settings: { dataDir: string };
}

interface Examined extends AreaRows.AreaWithMark {
  problem?: AreaProblem;
  /** How many files the index, or an interrupted reindex, has for it. */
  files: number;
}

const refusal = (why: string) => new Failure('resources', `${why} Nothing was changed.`);

/** The ID that the markers give the archive, if this index is a new one for it. */
function idFromMarkers(areas: Examined[], unclaimed: Examined[]): string | undefined {
  const foreign = unclaimed.filter(({ problem }) => problem?.archiveId);
  const [first] = foreign;
  if (!first?.problem) return undefined;
  if (first.id !== AreaRows.DEFAULT_ID && areas.some(({ files }) => files > 0)) throw refusal(first.problem.message);
  const other = foreign.find(({ problem }) => problem?.archiveId !== first.problem?.archiveId);
  if (other) throw refusal(`Storage areas ${first.name} and ${other.name} belong to two archives, say their markers.`);
  return first.problem.archiveId;
}

/** Of two names for one directory, the one that is in use counts, or else the older. */
async function requireOneNameEach(usable: Examined[], unclaimed: Examined[]): Promise<void> {
  for (const [at, area] of unclaimed.entries()) {
    for (const other of [...usable, ...unclaimed.slice(0, at)]) {
      if ((await relationOf(directoryAt(area.path), directoryAt(other.path))) === 'apart') continue;
      const remedy = `Run "filmroom area remove ${area.name}".`;
      throw refusal(`Storage area ${area.name} overlaps the area ${other.name} at ${other.path}. ${remedy}`);
    }
  }
}

/** An area that is not mounted must not be taken for an empty one. */
async function isThere({ path, problem, files }: Examined): Promise<boolean> {
  if (problem) return false;
  const { folders } = await directoryAt(path).folders.list(path);
  return files === 0 || PLACES.some((place) => folders.includes(place));
}

/** A backup, and an archive that was restored from one, has its other areas in the data folder. A new index lacks them. */
async function addAreasOfDataFolder(db: Database, dataDir: string): Promise<void> {
  const known = await AreaRows.list(db.read, dataDir);
  for (const directory of (await areaDirectoriesIn(dataDir)).slice(1)) {
    const name = basename(directory.root);
    const relations = await Promise.all(known.map(({ path }) => relationOf(directory, directoryAt(path))));
    if (known.some((area) => area.name === name) || relations.some((relation) => relation !== 'apart')) continue;
    if ((await directory.marker())?.closed || !(await directory.holdsFiles())) continue;
    await db.write((trx) => AreaRows.insert(trx, { name, path: directory.root, retentionDays: null }, dataDir));
  }
}

/** Returns the areas to read. `forget` names those that are lost for good. Throws if any other should hold files and cannot be read. */
export async function claimAreas(
  { db, guard, settings }: ClaimParts,
  forget: readonly string[],
  onSkipped: (problem: string) => void,
): Promise<Area[]> {
  await addAreasOfDataFolder(db, settings.dataDir);
  const areas: Examined[] = [];
  for (const area of await AreaRows.list(db.read, settings.dataDir)) {
    const files = Math.max(await Listing.count(db.read, { areaId: area.id }), await Surveys.count(db.read, area.id));
    areas.push({ ...area, files, problem: await guard.problemOf(area.id) });
  }
  const unknown = forget.find((name) => !areas.some((area) => area.name === name));
  if (unknown) throw new Failure('not-found', `There is no storage area named ${unknown}`);

  const [usable, unclaimed, skipped]: [Examined[], Examined[], Examined[]] = [[], [], []];
  for (const area of areas) {
    const { name, path, problem, files, marked } = area;
    const isNew = problem?.kind === 'unindexed' || (problem?.kind === 'foreign' && !marked);
    if (await isThere(area)) usable.push(area);
    else if (isNew && files === 0 && !forget.includes(name)) unclaimed.push(area);
    else if (files === 0 || forget.includes(name)) skipped.push(area);
    else {
      const remedy = `If it is lost for good, add --forget-area ${name}.`;
      const cause = problem?.message ?? `${path} is empty.`;
      throw refusal(`Storage area ${name} should hold ${plural(files, 'file')}. ${cause} ${remedy}`);
    }
  }
  await requireOneNameEach(usable, unclaimed);

  const state = new MaintenanceState(db);
  const ownId = await state.archiveId();
  const archiveId = idFromMarkers(areas, unclaimed) ?? ownId;
  const toMark = archiveId === ownId ? [...unclaimed] : [...usable, ...unclaimed];
  // The empty directory that takes the place of a lost area.
  for (const area of skipped) {
    const isLost = forget.includes(area.name) && area.problem?.kind === 'absent';
    if (area.problem && !forget.includes(area.name)) onSkipped(area.problem.message);
    const directory = directoryAt(area.path);
    if (isLost && (await directory.position()).own) toMark.push(area);
  }
  // The ID changes last, so that a run which is cut off here can be repeated.
  await db.write(async (trx) => {
    for (const { id } of toMark) await AreaRows.setMarked(trx, id, false);
    for (const { id } of skipped) await Moves.forgetArea(trx, id);
  });
  for (const area of toMark) await directoryAt(area.path).mark(markerFor(area, archiveId));
  await db.write(async (trx) => {
    const archive = await state.read('archive', trx);
    if (archive && archiveId !== ownId)
      await state.write('archive', { databaseId: ownId, ...archive, id: archiveId }, trx);
    for (const { id } of toMark) await AreaRows.setMarked(trx, id, true);
  });
  guard.forget();
  return areas.filter((area) => usable.includes(area) || toMark.includes(area));
}

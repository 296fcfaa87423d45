import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Database } from '../../db/database.js';
import { countRows } from '../../db/paging.js';
import { countRunningServers } from '../../jobs/presence.js';
import { settleMoves, type Area, type Areas } from '../../storage/archive/index.js';
import { parseName, PLACES, type FileStore } from '../../storage/files/index.js';
import { enter, MaintenanceState, recordFindings, type Finding } from '../../storage/index/index.js';
import { withLock } from '../lock.js';
import { settleDuplicates } from './duplicates.js';
import { rebuild } from './rebuild.js';
import { Survey, type SurveyParts } from './survey.js';

export interface ReindexParts extends SurveyParts {
  areas: Areas;
  settings: { dataDir: string };
}

export interface ReindexOptions {
  /** Stops it, by throwing the signal's reason. */
  signal?: AbortSignal;
  onProgress?: (step: 'Reading' | 'Indexing', done: number, total?: number) => void;
  onFinding?: (finding: Finding) => void;
  /** Names of areas that are lost for good, whose rows may go. */
  forget?: readonly string[];
}

export interface Reindexed {
  instances: number;
  versions: number;
  trash: number;
  problems: number;
}

async function requireNoServer(db: Database): Promise<void> {
  if ((await countRunningServers(db)) > 0) {
    throw new Failure('conflict', 'A server is running on this archive. Stop it, and run "filmroom reindex" again.');
  }
}

/** A disk that is not mounted looks like an empty area, and must not be taken for one. */
async function reachableAreas({ db, areas }: ReindexParts, forget: readonly string[]): Promise<Area[]> {
  for (const name of forget) await areas.named(name);
  const reachable: Area[] = [];
  for (const area of await areas.list()) {
    const entries = await readdir(area.path).catch((): string[] => []);
    if (PLACES.some((place) => entries.includes(place))) {
      reachable.push(area);
      continue;
    }
    const rows = (table: string) => countRows(db.read(table).where('area_id', area.id));
    const count = Math.max((await rows('instances')) + (await rows('shelf')), await rows('survey'));
    if (count > 0 && !forget.includes(area.name)) {
      throw new Failure(
        'resources',
        `Storage area ${area.name} should hold ${plural(count, 'file')}, but ${area.path} is empty or cannot be read. ` +
          `Mount it, or if it is lost for good, add --forget-area ${area.name}. Nothing was changed.`,
      );
    }
    await db.write((trx) => trx('moves').where('area_id', area.id).delete());
  }
  return reachable;
}

async function reindexAlone(
  parts: ReindexParts,
  { signal, onProgress, onFinding, forget = [] }: ReindexOptions,
): Promise<Reindexed> {
  const { db, files } = parts;
  const areas = await reachableAreas(parts, forget);
  // A file's place says what it is, once the moves that were decided are done.
  await settleMoves(db, files);
  const findings: Finding[] = [];
  const report = (finding: Finding) => {
    findings.push(finding);
    onFinding?.(finding);
  };
  await new Survey(parts, report, { signal, onProgress: (done) => onProgress?.('Reading', done) }).take(areas);

  await requireNoServer(db);
  const maintenance = new MaintenanceState(db);
  await maintenance.write('reindex', { startedAt: Date.now() });
  const total = await countRows(db.read('survey'));
  await rebuild(db, await settleDuplicates(parts), async (done) => {
    onProgress?.('Indexing', done, total);
    signal?.throwIfAborted();
    await requireNoServer(db);
  });
  const archive = await maintenance.read('archive');
  await db.write(async (trx) => {
    await trx('survey').delete();
    await trx('findings').delete();
    await recordFindings(
      trx,
      findings.filter(({ kind }) => kind !== 'missing'),
    );
    await enter(trx, 'archive', archive && { ...archive, since: 0 });
    // Row IDs are new, so a pass that was under way starts over.
    for (const name of ['reindex', 'scrub', 'verify'] as const) await enter(trx, name, undefined);
  });
  await settleMoves(db, files);
  const shelved = (place: string) => countRows(db.read('shelf').where({ place }));
  return {
    instances: await countRows(db.read('instances')),
    versions: await shelved('versions'),
    trash: await shelved('trash'),
    problems: findings.length,
  };
}

/** Rebuilds the instance index from the files. It deletes no file, and keeps the other tables. */
export async function reindex(parts: ReindexParts, options: ReindexOptions = {}): Promise<Reindexed> {
  await requireNoServer(parts.db);
  const lock = join(parts.settings.dataDir, 'reindex.lock');
  return withLock(lock, 'Another reindex is running on this archive.', () => reindexAlone(parts, options));
}

/** Why the index cannot be trusted to list the files, with the remedy; or undefined. Cheap enough for any page. */
export async function indexTrouble({
  db,
  areas,
  files,
}: {
  db: Database;
  areas: Areas;
  files: FileStore;
}): Promise<string | undefined> {
  const remedy = 'Stop the server and run "filmroom reindex".';
  const maintenance = new MaintenanceState(db);
  if (await maintenance.read('reindex')) return `A reindex was not finished, so the index lacks instances. ${remedy}`;
  const { since = 0 } = (await maintenance.read('archive')) ?? {};
  for (const area of since ? await areas.list() : []) {
    for (const place of PLACES) {
      const first = await files
        .walk(area.id, place)
        .next()
        .catch(() => undefined);
      const name = parseName(first?.done === false ? (first.value[0] ?? '') : '');
      if (name && name.time < since) {
        return `Storage area ${area.name} holds files that are older than the index, which may lack them. ${remedy}`;
      }
    }
  }
  return undefined;
}

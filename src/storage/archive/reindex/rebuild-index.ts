/** Rebuilds the instance index from the files. It deletes no file, and keeps the other tables. */

import { dropFindings, Listing, MaintenanceState, recordFindings, Surveys, type Finding } from '../../index/index.js';
import type { ArchiveClock } from '../clock.js';
import { enterEditFiles } from '../editing/edit-files.js';
import type { Mover } from '../mover.js';
import { claimAreas, type ClaimParts } from './areas.js';
import { settleDuplicates } from './duplicates.js';
import { rebuild } from './rebuild.js';
import { Survey, type SurveyParts } from './survey.js';

export interface RebuildParts extends SurveyParts, ClaimParts {
  mover: Mover;
  clock: ArchiveClock;
}

export interface ReindexOptions {
  /** Stops it, by throwing the signal's reason. */
  signal?: AbortSignal;
  onProgress?: (step: 'Reading' | 'Indexing', done: number, total?: number) => void;
  onFinding?: (finding: Finding) => void;
  /** Told why an area was not read. The index listed no file for it, but it may hold some. */
  onAreaSkipped?: (problem: string) => void;
  /** Names of areas that are lost for good, whose rows may go. */
  forget?: readonly string[];
}

export interface Reindexed {
  instances: number;
  versions: number;
  trash: number;
  problems: number;
}

/** `requireAlone` is called periodically, and throws if a server has started. */
export async function rebuildIndex(
  parts: RebuildParts,
  { signal, onProgress, onFinding, onAreaSkipped, forget = [] }: ReindexOptions,
  requireAlone: () => Promise<void>,
): Promise<Reindexed> {
  const { db, mover } = parts;
  let skipped = 0;
  const areas = await claimAreas(parts, forget, (problem) => {
    skipped++;
    onAreaSkipped?.(problem);
  });
  await enterEditFiles(
    parts,
    areas.map(({ id }) => id),
  );
  // A file's place says what it is, once the moves that were decided are done.
  await mover.retryAll();
  const findings: Finding[] = [];
  const report = (finding: Finding) => {
    findings.push(finding);
    onFinding?.(finding);
  };
  await new Survey(parts, report, { signal, onProgress: (done) => onProgress?.('Reading', done) }).take(areas);

  await requireAlone();
  const state = new MaintenanceState(db);
  await state.write('reindex', { startedAt: Date.now() });
  const verdicts = await settleDuplicates(parts, report);
  const total = await Surveys.count(db.read);
  await rebuild(parts, verdicts, async (done) => {
    onProgress?.('Indexing', done, total);
    signal?.throwIfAborted();
    await requireAlone();
  });
  await db.write(async (trx) => {
    await Surveys.clear(trx);
    await dropFindings(trx);
    await recordFindings(
      trx,
      findings.filter(({ kind }) => kind !== 'missing'),
    );
    const archive = await state.read('archive', trx);
    await state.write('archive', archive && { ...archive, since: 0 }, trx);
    // Row IDs are new, so a pass that was under way starts over.
    for (const name of ['reindex', 'scrub', 'verify'] as const) await state.write(name, undefined, trx);
  });
  await mover.retryAll();
  const [versions, trash] = [
    await Listing.count(db.read, { place: 'versions' }),
    await Listing.count(db.read, { place: 'trash' }),
  ];
  return {
    instances: await Listing.count(db.read, { place: 'current' }),
    versions,
    trash,
    problems: findings.length + skipped,
  };
}

/** The second half of a reindex: it replaces the index with what the survey holds. */

import { isDeepStrictEqual } from 'node:util';
import type { Database, Transaction } from '../../../db/database.js';
import {
  conflictNoter,
  Instances,
  Lineages,
  Noncurrent,
  Surveys,
  type IndexEntry,
  type NoteConflict,
} from '../../index/index.js';
import type { ArchiveClock } from '../clock.js';
import { correctedBy, noteNotFollowed } from '../editing/following.js';
import { followCorrection, inSameSeries, seriesFor, seriesKey, studyFor } from '../identity.js';
import type { Verdicts } from './duplicates.js';

const PER_COMMIT = 1000;

/** No file says when it was deleted, or what its study was called then, so a row that is there keeps that. */
async function refreshNoncurrent(trx: Transaction, files: Surveys.File[], verdicts: Verdicts, now: number) {
  for (const { id, place, stored: read, values } of files) {
    if (place === 'current') continue;
    const stored = place === 'versions' ? { ...read, edits: undefined } : read;
    const [old] = await Noncurrent.withNames(trx, stored.areaId, [stored.file]);
    const wasCurrent = place === 'trash' && !verdicts.trashedVersions.has(id);
    if (!old) await Noncurrent.insert(trx, [{ stored, values, place, wasCurrent }], now);
    else {
      // With another character set, or other edits, the old values are wrong.
      const isSame = isDeepStrictEqual(old.stored.policy, stored.policy) && old.stored.edits === stored.edits;
      const filedUnder = isSame ? old.filedUnder : undefined;
      await Noncurrent.update(trx, { ...old, stored, values: filedUnder ?? values, filedUnder });
    }
  }
}

/** Repeats a correction, or an admin's choice of a version. */
async function follow(trx: Transaction, { id, firstId, previous }: Verdicts['follows'][number], note: NoteConflict) {
  const { stored, values, place } = await Surveys.withId(trx, id);
  let study: Lineages.Study | undefined;
  if (place === 'trash') {
    const first = await Surveys.withId(trx, firstId);
    study = studyFor(await Lineages.studiesWithUid(trx, values.StudyInstanceUID ?? ''), first.values);
  } else {
    const current = await Instances.withUid(trx, stored.sopInstanceUid);
    const lineage = current && (await Lineages.ofSeries(trx, current.seriesId));
    if (lineage && inSameSeries(lineage.values, values)) study = lineage.study;
  }
  if (study) await followCorrection(trx, study, { values: await correctedBy(trx, { stored, values }), previous }, note);
}

/**
 * Indexes files in order of arrival, and repeats each correction at its time, so that studies, patients and conflicts
 * come out as they did live. `follows` are those that fall within this batch.
 */
async function replay(
  trx: Transaction,
  files: Surveys.File[],
  { follows, firstVersions }: Verdicts,
  enteredEarlier: Set<number>,
) {
  const note = conflictNoter(trx, 'found again');
  const entries: (IndexEntry & { seriesId: number })[] = [];
  // Valid within this transaction, and only until a correction moves a study to another patient.
  const knownSeries = new Map<string, number>();
  let followed = 0;
  const followUntil = async (turn: number) => {
    for (let next = follows[followed]; next && next.at < turn; next = follows[++followed]) {
      await Instances.insert(trx, entries.splice(0));
      await follow(trx, next, note);
      knownSeries.clear();
    }
  };
  for (const file of files) {
    await followUntil(file.turn);
    const currentId = firstVersions.get(file.id);
    if (currentId === undefined && (file.place !== 'current' || enteredEarlier.has(file.id))) continue;
    const { stored, values } = currentId === undefined ? file : await Surveys.withId(trx, currentId);
    const key = seriesKey(file.values);
    if (!knownSeries.has(key)) await noteNotFollowed(trx, file, note, file.stored.receivedAt);
    const seriesId = knownSeries.get(key) ?? (await seriesFor(trx, file.values, note));
    knownSeries.set(key, seriesId);
    entries.push({ stored, values, seriesId });
  }
  await followUntil(Infinity);
  await Instances.insert(trx, entries);
}

/** `between` is called after each transaction, and may throw to stop it. */
export async function rebuild(
  { db, clock }: { db: Database; clock: ArchiveClock },
  verdicts: Verdicts,
  between: (done: number) => Promise<void>,
): Promise<void> {
  while (await db.write((trx) => Lineages.clearSome(trx, 20 * PER_COMMIT))) await between(0);
  await db.write(Surveys.dropNoncurrentNotFound);

  const enteredEarlier = new Set(verdicts.firstVersions.values());
  const now = await clock.now();
  let follows = verdicts.follows;
  let done = 0;
  for await (const files of Surveys.inTurn(db.read, PER_COMMIT)) {
    const due = follows.filter(({ at }) => at < (files.at(-1)?.turn ?? 0));
    follows = follows.slice(due.length);
    await db.write(async (trx) => {
      await refreshNoncurrent(trx, files, verdicts, now);
      await replay(trx, files, { ...verdicts, follows: due }, enteredEarlier);
    });
    await between((done += files.length));
  }
  await db.write((trx) => replay(trx, [], { ...verdicts, follows }, enteredEarlier));
}

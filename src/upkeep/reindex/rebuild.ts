import { insertRows, type Database, type Row, type Transaction } from '../../db/database.js';
import { pagesOf } from '../../db/paging.js';
import {
  belongsTo,
  cachedSeriesFor,
  currentRow,
  followCorrection,
  instanceRow,
  lineageOf,
  shelfRow,
  summaryOf,
} from '../../storage/archive/index.js';
import { conflictNoter } from '../../storage/index/index.js';
import type { Verdicts } from './duplicates.js';
import { surveyedOf, type Surveyed } from './survey.js';

const PER_COMMIT = 1000;

async function surveyed(trx: Transaction, id: number): Promise<Surveyed> {
  return surveyedOf(await trx('survey').where({ id }).first<Row>());
}

/** Takes the shelf's rows from the survey. When a file was shelved is on no file, so a row that is there keeps that. */
async function refreshShelf(trx: Transaction, files: Surveyed[], verdicts: Verdicts): Promise<void> {
  for (const { id, place, stored, values } of files) {
    if (place === 'current') continue;
    const row = shelfRow(stored, summaryOf(values), place, place === 'trash' && !verdicts.trashedVersions.has(id));
    const { shelved_at, was_current, ...read } = row;
    const updated = await trx('shelf').where({ file: stored.file, area_id: stored.areaId }).update(read);
    if (!updated) await trx('shelf').insert(row);
  }
}

/**
 * Enters files in order of arrival, and repeats each correction at its time, so that studies, patients and conflicts
 * come out as they did live. `follows` are those that fall within this batch.
 */
async function replay(
  trx: Transaction,
  files: Surveyed[],
  follows: Verdicts['follows'],
  founders: Verdicts['founders'],
  founded: Set<number>,
) {
  const note = conflictNoter(trx, 'found again');
  const seriesFor = cachedSeriesFor();
  const rows: Row[] = [];
  let followed = 0;
  const followUntil = async (turn: number) => {
    for (let next = follows[followed]; next && next.at < turn; next = follows[++followed]) {
      await insertRows(trx, 'instances', rows.splice(0));
      const { stored, values } = await surveyed(trx, next.id);
      const row = await currentRow(trx, stored.sopInstanceUid);
      const lineage = row && (await lineageOf(trx, Number(row.series_fk)));
      if (lineage && belongsTo(lineage, values)) await followCorrection(trx, lineage, values, note);
    }
  };
  for (const file of files) {
    await followUntil(file.turn);
    const heir = founders.get(file.id);
    if (heir === undefined && (file.place !== 'current' || founded.has(file.id))) continue;
    const { stored, values } = heir === undefined ? file : await surveyed(trx, heir);
    rows.push(instanceRow({ stored, values, mayCorrect: false }, await seriesFor(trx, file.values, note)));
  }
  await followUntil(Infinity);
  await insertRows(trx, 'instances', rows);
}

/** The second half of a reindex: it replaces the index with what the survey holds. `between` may throw to stop it. */
export async function rebuild(
  db: Database,
  verdicts: Verdicts,
  between: (done: number) => Promise<void>,
): Promise<void> {
  for (const table of ['instances', 'series', 'studies', 'patients']) {
    const some = (trx: Transaction) =>
      trx(table)
        .select('id')
        .orderBy('id')
        .limit(20 * PER_COMMIT);
    while (await db.write((trx) => trx(table).whereIn('id', some(trx)).delete())) await between(0);
  }
  const shelved =
    'select 1 from survey s where s.file = shelf.file and s.area_id = shelf.area_id and s.place = shelf.place';
  await db.write((trx) => trx('shelf').whereRaw(`not exists (${shelved})`).delete());

  const founded = new Set(verdicts.founders.values());
  let follows = verdicts.follows;
  let done = 0;
  for await (const rows of pagesOf(() => db.read('survey'), ['turn', 'id'], PER_COMMIT)) {
    const files = rows.map(surveyedOf);
    const due = follows.filter(({ at }) => at < (files.at(-1)?.turn ?? 0));
    follows = follows.slice(due.length);
    await db.write(async (trx) => {
      await refreshShelf(trx, files, verdicts);
      await replay(trx, files, due, verdicts.founders, founded);
    });
    await between((done += rows.length));
  }
  await db.write((trx) => replay(trx, [], follows, verdicts.founders, founded));
}

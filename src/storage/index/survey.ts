/** The `survey` table: what a reindex has read so far. It is empty at other times. */

import type { Knex } from 'knex';
import { insertRows, type Reader, type Transaction } from '../../db/database.js';
import { countRows, pagesOf } from '../../db/paging.js';
import type { Place } from '../files/index.js';
import type { FileRow, IndexEntry } from './stored-file.js';

/** What a reindex knows of one file. */
export interface Reading extends IndexEntry {
  damage?: string;
  /** The values come from a damaged file, so they must not become a study's values. */
  doubtful?: boolean;
  /** The old index had it as the current version. */
  wasCurrent?: boolean;
  /** When it last changed places. Absent where the file is a copy, whose times say nothing. */
  movedAt?: number;
  /** Its size and time of change, to tell whether it must be read again. */
  stamp?: string;
}

export interface File extends Reading {
  id: number;
  place: Place;
  /** Files are indexed in this order. */
  turn: number;
  /** The reindex that last saw the file. */
  run: string;
}

interface SurveyRow {
  id: number;
  place: Place;
  turn: number;
  run: string;
  reading: string;
}

const fileOf = ({ id, place, turn, run, reading }: SurveyRow): File => ({
  ...(JSON.parse(reading) as Reading),
  ...{ id, place, turn, run },
});

const select = async (query: Knex.QueryBuilder) => (await query.select<SurveyRow[]>()).map(fileOf);

export async function withId(from: Reader, id: number): Promise<File> {
  return fileOf(await from('survey').where({ id }).first<SurveyRow>());
}

export async function withNames(from: Reader, areaId: number, files: readonly string[]): Promise<File[]> {
  return (await select(from('survey').whereIn('file', files))).filter(({ stored }) => stored.areaId === areaId);
}

export function count(from: Reader, areaId?: number): Promise<number> {
  return countRows(from('survey').where(areaId === undefined ? {} : { area_id: areaId }));
}

export async function* inTurn(from: Reader, size: number): AsyncGenerator<File[], void> {
  for await (const rows of pagesOf<SurveyRow>(() => from('survey'), ['turn', 'id'], size)) yield rows.map(fileOf);
}

/** The files of each instance that has several, or only a version. They come a page of instances at a time. */
export async function* ofInstancesWithVersions(from: Reader): AsyncGenerator<File[][], void> {
  const shared = () =>
    from('survey')
      .select('sop_instance_uid')
      .groupBy('sop_instance_uid')
      .havingRaw("count(*) > 1 or min(place) = 'versions'");
  for await (const page of pagesOf<{ sop_instance_uid: string }>(shared, ['sop_instance_uid'])) {
    const uids = page.map((row) => row.sop_instance_uid);
    const files = await select(from('survey').whereIn('sop_instance_uid', uids));
    files.sort((a, b) => a.stored.receivedAt - b.stored.receivedAt || a.id - b.id);
    yield uids.map((uid) => files.filter(({ stored }) => stored.sopInstanceUid === uid));
  }
}

/** The files that the old index, or an interrupted run, names and that this run has not found. */
export async function* notFound(from: Reader, run: string) {
  const found = 'select 1 from survey s where s.file = t.file and s.area_id = t.area_id and s.run = ?';
  type Named = Pick<FileRow, 'area_id' | 'file' | 'sop_instance_uid'> & { place?: Place };
  for (const table of ['instances', 'shelf', 'survey']) {
    for await (const rows of pagesOf<Named>(() => from({ t: table }).whereRaw(`not exists (${found})`, [run]))) {
      for (const { area_id, file, place = 'current', sop_instance_uid } of rows)
        yield { areaId: area_id, file, place, sopInstanceUid: sop_instance_uid };
    }
  }
}

export function insert(trx: Transaction, files: readonly Omit<File, 'id'>[]): Promise<void> {
  const rows = files.map(({ place, turn, run, ...reading }) => {
    const { areaId, file, sopInstanceUid } = reading.stored;
    return {
      area_id: areaId,
      file,
      sop_instance_uid: sopInstanceUid,
      place,
      turn,
      run,
      reading: JSON.stringify(reading),
    };
  });
  return insertRows(trx, 'survey', rows);
}

export async function setPlace(trx: Transaction, id: number, place: Place): Promise<void> {
  await trx('survey').where({ id }).update({ place });
}

export async function remove(trx: Transaction, ids: readonly number[]): Promise<void> {
  await trx('survey').whereIn('id', ids).delete();
}

/** Removes all rows, or all but those of one run. */
export async function clear(trx: Transaction, butRun = ''): Promise<void> {
  await trx('survey').whereNot('run', butRun).delete();
}

/** Removes the rows of versions and trash whose file was not found in that place. */
export async function dropNoncurrentNotFound(trx: Transaction): Promise<void> {
  const found =
    'select 1 from survey s where s.file = shelf.file and s.area_id = shelf.area_id and s.place = shelf.place';
  await trx('shelf').whereRaw(`not exists (${found})`).delete();
}

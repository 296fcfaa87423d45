/** The `instances` table: the current version of each instance. */

import { dirname } from 'node:path';
import { insertRows, type Database, type Reader, type Row, type Transaction } from '../../db/database.js';
import { rowsOf } from '../../db/dialects.js';
import { keysFilledAt, PERSON_KEYS } from '../../model/keys.js';
import { columnsFor, requireKey } from '../../model/values.js';
import { valuesOf } from './lineages.js';
import { FILE_COLUMNS, fileRow, storedFileOf, type FileRow, type IndexEntry, type StoredFile } from './stored-file.js';

export interface Current {
  id: number;
  seriesId: number;
  stored: StoredFile;
}

type InstanceRow = FileRow & { id: number; series_fk: number };

const COLUMNS = ['id', 'series_fk', ...FILE_COLUMNS];

const currentOf = (row: InstanceRow): Current => ({ id: row.id, seriesId: row.series_fk, stored: storedFileOf(row) });

/** The one builder of an instance's row. The series is added to it. */
function instanceRow({ stored, values }: IndexEntry): Row {
  return Object.assign(columnsFor('IMAGE', values), fileRow(stored));
}

export async function withUid(from: Reader, sopInstanceUid: string): Promise<Current | undefined> {
  const row = await from('instances').where('sop_instance_uid', sopInstanceUid).first<InstanceRow | undefined>(COLUMNS);
  return row && currentOf(row);
}

export async function withIds(from: Reader, ids: readonly number[]): Promise<Current[]> {
  return (await from('instances').whereIn('id', ids).select<InstanceRow[]>(COLUMNS)).map(currentOf);
}

/** Those of an area's files that are current, with the values of all levels. */
export async function entriesOf(from: Reader, areaId: number, files: readonly string[]): Promise<IndexEntry[]> {
  const rows = await from('instances')
    .join('series', 'series.id', 'series_fk')
    .join('studies', 'studies.id', 'study_fk')
    .whereIn('file', files)
    .select<FileRow[]>('studies.*', 'series.*', 'instances.*');
  return rows
    .filter((row) => row.area_id === areaId)
    .map((row) => ({ stored: storedFileOf(row), values: valuesOf(row, 'STUDY', 'SERIES', 'IMAGE') }));
}

export function insert(trx: Transaction, entries: readonly (IndexEntry & { seriesId: number })[]): Promise<void> {
  return insertRows(
    trx,
    'instances',
    entries.map((entry) => ({ ...instanceRow(entry), series_fk: entry.seriesId })),
  );
}

/** Makes the row that of another version, in the same series. */
export async function replace(trx: Transaction, id: number, entry: IndexEntry): Promise<void> {
  await trx('instances').where({ id }).update(instanceRow(entry));
}

export async function remove(trx: Transaction, ids: readonly number[]): Promise<void> {
  await trx('instances').whereIn('id', ids).delete();
}

/** What an instance must share, exactly, with its series and study. */
const SAME_UIDS = ['StudyInstanceUID', 'SeriesInstanceUID'];
const SAME = [...SAME_UIDS, ...PERSON_KEYS];

/** An instance that has one of these, where its study or series has none, needs the full rules. */
const FILLED = [
  ...keysFilledAt('STUDY').map(({ keyword, column }) => ({ keyword, sql: `study."${column}"` })),
  ...keysFilledAt('SERIES').map(({ keyword, column }) => ({ keyword, sql: `found."${column}"` })),
];
/** A character for each of them. It is compared with a LIKE pattern, which has a 1 for each key that the instance has. */
const FILLED_SQL = FILLED.map(({ sql }) => `case ${sql} when '' then '0' else '1' end`).join(' || ');

const statements = new Map<string, string>();

function insertStatement(sample: Row, count: number, needsWindow: boolean): string {
  const columns = Object.keys(sample);
  const marks = Object.values(sample).map((value) => (typeof value === 'number' ? 'cast(? as bigint)' : '?'));
  const tuple = `(${[...marks, ...SAME.map(() => '?'), '?', '?'].join()})`;
  const given = (at: number) => `given.column${at + 1}`;
  // An expression in place of a column makes the planner go by the UIDs: thousands of studies may have no Patient ID.
  const same = SAME.map(
    (keyword, at) =>
      `${requireKey(keyword).column}${PERSON_KEYS.includes(keyword) ? " || ''" : ''} = ${given(columns.length + at)}`,
  );
  const [area, folder] = [given(columns.indexOf('area_id')), given(columns.length + SAME.length)];
  const inWindow = `exists (select 1 from recovery_window w where w.area_id = ${area} and w.folder = ${folder})`;
  return `insert into instances ("${columns.join('","')}", series_fk)
    select ${columns.map((_, at) => given(at)).join()}, found.id
    from (values ${Array<string>(count).fill(tuple).join()}) given
    join series found on found.id = (
      select series.id from series join studies on studies.id = study_fk
      where ${same.join(' and ')} order by studies.id + 0 limit 1)
    join studies study on study.id = found.study_fk
    where (${FILLED_SQL}) like ${given(columns.length + SAME.length + 1)}
      and not exists (select 1 from edit_parts p where p.study_uid = study.study_instance_uid and p.active = 1)
      and ${needsWindow ? inWindow : 'true'}
    on conflict do nothing returning file`;
}

/**
 * The usual store in one statement: new instances of a series that is there, for the very same person, which add no key
 * to their series or study, and whose study UID no edit has a rule for. The statement finds the series itself, so nothing that this process remembers can misfile an instance. It is not synced, and so
 * takes only files in the recovery window. `andThen` shares its transaction. Returns the files that went in.
 */
export async function insertIntoKnownSeries(
  db: Database,
  entries: readonly IndexEntry[],
  andThen?: (trx: Transaction, files: string[]) => Promise<void>,
): Promise<string[]> {
  const bindings: Row[string][] = [];
  const key = `${entries.length} ${db.skipsSyncs}`;
  for (const entry of entries) {
    const row = instanceRow(entry);
    if (!statements.has(key)) statements.set(key, insertStatement(row, entries.length, db.skipsSyncs));
    bindings.push(
      ...Object.values(row),
      ...SAME.map((keyword) => entry.values[keyword] ?? ''),
      dirname(entry.stored.file),
      FILLED.map(({ keyword }) => (entry.values[keyword] ? '1' : '_')).join(''),
    );
  }
  const sql = statements.get(key) ?? '';
  const filesOf = (rows: { file: string }[]) => rows.map(({ file }) => file);
  if (!andThen) return filesOf(await db.executeUnsynced(sql, bindings));
  return db.writeUnsynced(async (trx) => {
    const files = filesOf(await rowsOf(trx, sql, bindings));
    await andThen(trx, files);
    return files;
  });
}

/** The edits of an instance come in order, so a new one goes last. */
export async function addEdit(trx: Transaction, seriesId: number, ref: string): Promise<void> {
  await trx('instances')
    .where('series_fk', seriesId)
    .update({ edits: trx.raw("coalesce(edits || ' ', '') || ?", [ref]) });
}

/** Those of a series' instances that an edit part applies to, or all of them. */
function inSeries(from: Reader, seriesId: number, ref?: string) {
  const all = from('instances').where('series_fk', seriesId);
  return ref ? all.whereRaw("edits || ' ' like ?", [`%${ref} %`]) : all;
}

export async function removeEdit(trx: Transaction, seriesId: number, ref: string): Promise<void> {
  const edits = trx.raw("nullif(rtrim(replace(edits || ' ', ?, '')), '')", [`${ref} `]);
  await inSeries(trx, seriesId, ref).update({ edits });
}

export async function moveToSeries(trx: Transaction, seriesId: number, targetId: number, ref?: string): Promise<void> {
  await inSeries(trx, seriesId, ref).update({ series_fk: targetId });
}

export async function summaryOf(from: Reader, seriesId: number, ref?: string) {
  const [row] = await inSeries(from, seriesId, ref).count({ count: '*' }).max({ last: 'received_at' });
  return { count: Number(row?.count), lastReceivedAt: Number(row?.last) };
}

/** When the last of the other versions of a series' instances came. 0 if there are none. */
export async function lastVersionAt(from: Reader, seriesId: number): Promise<number> {
  const uids = inSeries(from, seriesId).select('sop_instance_uid');
  const [row] = await from('shelf').whereIn('sop_instance_uid', uids).max({ last: 'received_at' });
  return Number(row?.last ?? 0);
}

export function uidsIn(from: Reader, seriesId: number): Promise<string[]> {
  return inSeries(from, seriesId).pluck<string[]>('sop_instance_uid');
}

/** For an edit: the statement of insertIntoKnownSeries must not add an instance that the edit has not seen. */
export async function holdBackInserts(db: Database, trx: Transaction): Promise<void> {
  await db.lockTable(trx, 'instances');
}

/** For each Patient ID under a study UID: how many instances there are, and how many of them a title sent. */
export async function countsOfStudy(from: Reader, studyUid: string, title: string) {
  const rows = await from('studies')
    .join('series', 'study_fk', 'studies.id')
    .join('instances', 'series_fk', 'series.id')
    .where('study_instance_uid', studyUid)
    .groupBy('patient_id')
    .select<{ patient_id: string; total: number; sent: number }[]>(
      'patient_id',
      from.raw('count(*) as total, sum(case sender_title when ? then 1 else 0 end) as sent', [title]),
    );
  return new Map(rows.map((row) => [row.patient_id, { all: Number(row.total), fromTitle: Number(row.sent) }]));
}

/** The row ID of the newest instance that none of these titles sent, among the last thousand. 0 if there is none. */
export async function lastNotSentBy(from: Reader, titles: readonly string[]): Promise<number> {
  const recent = from('instances').select('id', 'sender_title').orderBy('id', 'desc').limit(1000).as('recent');
  const [row] = await from(recent).whereNotIn('sender_title', titles).max({ last: 'id' });
  return Number(row?.last ?? 0);
}

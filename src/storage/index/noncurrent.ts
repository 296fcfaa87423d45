/** The `shelf` table: files that are kept but not served, which are other versions and the trash. */

import type { Knex } from 'knex';
import { insertRows, type Reader, type Row, type Transaction } from '../../db/database.js';
import type { Values } from '../../model/keys.js';
import { fileRow, storedFileOf, type FileRow, type IndexEntry } from './stored-file.js';

export interface File extends IndexEntry {
  id: number;
  place: 'versions' | 'trash';
  /** It was the current version when it went to the trash. */
  wasCurrent: boolean;
  /** The values of its study and series at that time. Absent if format 1 or a reindex made the row. */
  filedUnder?: Values;
}

/** What is in the trash of one study. */
export interface TrashedStudy {
  studyUid: string;
  patientId: string;
  patientName: string;
  studyDate: string;
  studyDescription: string;
  files: number;
  bytes: number;
  deletedAt: number;
}

/** What the trash and the conflicts page show of a file without opening it. A File's `values` have only these. */
const SUMMARY = {
  study_instance_uid: 'StudyInstanceUID',
  patient_id: 'PatientID',
  patient_name: 'PatientName',
  study_date: 'StudyDate',
  study_description: 'StudyDescription',
} as const;

type NoncurrentRow = FileRow &
  Record<keyof typeof SUMMARY, string> & {
    id: number;
    place: File['place'];
    was_current: number;
    filed_under: string | null;
  };

function fileOf(row: NoncurrentRow): File {
  const summary = Object.entries(SUMMARY).map(([column, keyword]) => [keyword, row[column as keyof typeof SUMMARY]]);
  return {
    id: row.id,
    place: row.place,
    stored: storedFileOf(row),
    values: Object.fromEntries(summary) as Values,
    wasCurrent: row.was_current === 1,
    filedUnder: row.filed_under ? (JSON.parse(row.filed_under) as Values) : undefined,
  };
}

function noncurrentRow({ stored, values, place, wasCurrent, filedUnder }: Omit<File, 'id'>): Row {
  return {
    ...fileRow(stored),
    ...Object.fromEntries(Object.entries(SUMMARY).map(([column, keyword]) => [column, values[keyword] ?? ''])),
    place,
    was_current: Number(wasCurrent),
    filed_under: filedUnder ? JSON.stringify(filedUnder) : null,
  };
}

const select = async (query: Knex.QueryBuilder) => (await query.select<NoncurrentRow[]>()).map(fileOf);

export async function withId(from: Reader, id: number): Promise<File | undefined> {
  return (await select(from('shelf').where({ id })))[0];
}

/** The other versions of these instances, oldest row first. */
export async function versionsOf(from: Reader, sopInstanceUids: readonly string[]): Promise<File[]> {
  // The place is tested here, or the planner would use its index and read all versions.
  const files = await select(from('shelf').whereIn('sop_instance_uid', sopInstanceUids).orderBy('id'));
  return files.filter(({ place }) => place === 'versions');
}

export async function withNames(from: Reader, areaId: number, files: readonly string[]): Promise<File[]> {
  return (await select(from('shelf').whereIn('file', files))).filter(({ stored }) => stored.areaId === areaId);
}

/** A study's files in the trash, and the other versions that went with them. Current ones first, last deleted first. */
export async function trashOf(from: Reader, studyUid: string, patientId: string): Promise<File[]> {
  const trash = () => from('shelf').where('place', 'trash');
  const study = { study_instance_uid: studyUid, patient_id: patientId };
  const own = await select(trash().where(study).orderByRaw('was_current desc, shelved_at desc, id'));
  // A version may name another study or patient, and be the only copy of theirs.
  const uids = trash()
    .where({ ...study, was_current: 1 })
    .select('sop_instance_uid');
  const versions = await select(trash().where('was_current', 0).whereIn('sop_instance_uid', uids).orderBy('id'));
  const ownIds = new Set(own.map(({ id }) => id));
  return [...own, ...versions.filter(({ id }) => !ownIds.has(id))];
}

export function trashedBefore(from: Reader, time: number, most: number): Promise<File[]> {
  return select(from('shelf').where('place', 'trash').where('shelved_at', '<', time).limit(most));
}

/** Most recently deleted first. */
export function trashedStudies(from: Reader, limit: number, offset: number): Promise<TrashedStudy[]> {
  return from('shelf')
    .where('place', 'trash')
    .groupBy('study_instance_uid', 'patient_id')
    .select('study_instance_uid as studyUid', 'patient_id as patientId')
    .max({
      patientName: 'patient_name',
      studyDate: 'study_date',
      studyDescription: 'study_description',
      deletedAt: 'shelved_at',
    })
    .count({ files: '*' })
    .sum({ bytes: 'data_length' })
    .orderBy('deletedAt', 'desc')
    .limit(limit)
    .offset(offset) as unknown as Promise<TrashedStudy[]>;
}

export function insert(trx: Transaction, files: readonly Omit<File, 'id'>[], time: number): Promise<void> {
  return insertRows(
    trx,
    'shelf',
    files.map((file) => ({ ...noncurrentRow(file), shelved_at: time })),
  );
}

/** Changes what a row says of its file, and keeps the time at which it was made. */
export async function update(trx: Transaction, file: File): Promise<void> {
  await trx('shelf').where('id', file.id).update(noncurrentRow(file));
}

export async function moveToTrash(trx: Transaction, files: readonly File[], time: number): Promise<void> {
  const ids = files.map(({ id }) => id);
  await trx('shelf').whereIn('id', ids).update({ place: 'trash', shelved_at: time });
}

/** False if the row has gone or changed since it was read. Its ID alone may be another file's in a restored database. */
export async function remove(trx: Transaction, { id, place, stored }: Pick<File, 'id' | 'place' | 'stored'>) {
  return (await trx('shelf').where({ id, place, file: stored.file }).delete()) > 0;
}

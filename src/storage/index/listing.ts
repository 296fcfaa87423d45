/** Every file that the index lists, whether it is current, another version or in the trash. */

import { chunked } from '../../base/async.js';
import type { Reader, Transaction } from '../../db/database.js';
import { countRows, pagesOf } from '../../db/paging.js';
import type { FileAddress, Place } from '../files/index.js';
import { FILE_COLUMNS, fileRow, storedFileOf, type FileRow, type StoredFile } from './stored-file.js';

/** A position in the listing. A check that was interrupted resumes after it. */
export interface Cursor {
  table: 'instances' | 'shelf';
  id: number;
}

export interface File {
  stored: StoredFile;
  place: Place;
  cursor: Cursor;
}

type ListedRow = FileRow & { id: number; place?: Place };

/** Versions and trash come last: a file that is moved there during a long reading is then still seen. */
const TABLES = ['instances', 'shelf'] as const;

export const START: Cursor = { table: 'instances', id: 0 };

const fileOf = (table: Cursor['table'], row: ListedRow): File => ({
  stored: storedFileOf(row),
  place: row.place ?? 'current',
  cursor: { table, id: row.id },
});

export async function* pages(from: Reader, after = START, areaId?: number): AsyncGenerator<File[], void> {
  for (const table of TABLES.slice(TABLES.indexOf(after.table))) {
    const rows = () =>
      from(table)
        .where('id', '>', table === after.table ? after.id : 0)
        .where(areaId === undefined ? {} : { area_id: areaId });
    for await (const page of pagesOf<ListedRow>(rows)) yield page.map((row) => fileOf(table, row));
  }
}

export async function count(from: Reader, only: { areaId?: number; place?: Place } = {}): Promise<number> {
  const { areaId, place } = only;
  const rows = (table: string) => from(table).where(areaId === undefined ? {} : { area_id: areaId });
  const current = !place || place === 'current' ? await countRows(rows('instances')) : 0;
  return current + (await countRows(rows('shelf').where(place ? { place } : {})));
}

/** Up to `most` files of an area, or of any, from one end of each table. */
export async function sample(from: Reader, areaId: number | undefined, end: 'oldest' | 'newest', most: number) {
  const files: File[] = [];
  for (const table of TABLES) {
    const rows = await from(table)
      .where(areaId === undefined ? {} : { area_id: areaId })
      .orderBy('id', end === 'oldest' ? 'asc' : 'desc')
      .limit(most)
      .select<ListedRow[]>();
    files.push(...rows.map((row) => fileOf(table, row)));
  }
  return files;
}

/** One statement reads one snapshot, so a file that changes tables meanwhile is still found. */
async function matching(from: Reader, where: Partial<FileRow>): Promise<File[]> {
  const rows = (table: string, place: string) =>
    from(table)
      .where(where)
      .select('id', ...FILE_COLUMNS, from.raw(`${place} as place`));
  const found = (await from.unionAll([rows('instances', "'current'"), rows('shelf', 'place')])) as ListedRow[];
  return found.map((row) => fileOf(row.place === 'current' ? 'instances' : 'shelf', row));
}

export async function at(from: Reader, { areaId, file }: FileAddress): Promise<File | undefined> {
  return (await named(from, file)).find(({ stored }) => stored.areaId === areaId);
}

/** In any area. */
export function named(from: Reader, file: string): Promise<File[]> {
  return matching(from, { file });
}

export function ofInstance(from: Reader, sopInstanceUid: string): Promise<File[]> {
  return matching(from, { sop_instance_uid: sopInstanceUid });
}

/** Those of an area's files that neither the listing nor a recorded move names. */
export async function unknown(from: Reader, areaId: number, files: readonly string[]): Promise<string[]> {
  const lacking: string[] = [];
  for (const some of chunked(files, 500)) {
    const naming = (table: string) => from(table).select('file', 'area_id').whereIn('file', some);
    const rows = (await from.unionAll([...TABLES, 'moves'].map(naming))) as Pick<FileRow, 'file' | 'area_id'>[];
    const known = new Set(rows.filter((row) => row.area_id === areaId).map((row) => row.file));
    lacking.push(...some.filter((file) => !known.has(file)));
  }
  return lacking;
}

/** Makes the row of one file that of another with the same content. Returns its place, or undefined if there is no row. */
export async function repoint(trx: Transaction, address: FileAddress, to: StoredFile): Promise<Place | undefined> {
  const listed = await at(trx, address);
  if (listed)
    await trx(listed.cursor.table)
      .where('id', listed.cursor.id)
      .update(fileRow({ ...to, edits: listed.stored.edits }));
  return listed?.place;
}

export async function hasCurrentBelow(from: Reader, areaId: number, prefix: string): Promise<boolean> {
  const below = from('instances')
    .where({ area_id: areaId })
    .whereBetween('file', [prefix, `${prefix}~`])
    .whereNotIn('file', from('moves').select('file').where({ area_id: areaId, destination: 'current' }));
  return (await below.first('id')) !== undefined;
}

/** How many current files and versions of another index this one does not list, in any area. */
export async function countLacking(from: Reader, other: Reader): Promise<number> {
  let lacking = 0;
  for await (const page of pages(other)) {
    const names = page.filter(({ place }) => place !== 'trash').map(({ stored }) => stored.file);
    const listed = (await from.union(
      TABLES.map((table) => from(table).select('file').whereIn('file', names)),
    )) as object[];
    lacking += new Set(names).size - listed.length;
  }
  return lacking;
}

/** It grows with each instance that an index takes, since row IDs are never used again. */
export async function lastInstanceId(from: Reader): Promise<number> {
  return (await from('instances').orderBy('id', 'desc').first<{ id: number } | undefined>('id'))?.id ?? 0;
}

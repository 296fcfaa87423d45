/** The `areas` table. */

import { resolve, sep } from 'node:path';
import { insertRow, type Reader, type Transaction } from '../../db/database.js';

export interface Area {
  id: number;
  name: string;
  /** Absolute. */
  path: string;
  /** Studies go to the trash this long after their last arrival. Null keeps them for ever. */
  retentionDays: number | null;
}

export interface AreaWithMark extends Area {
  /** This index has given its directory a marker. */
  marked: boolean;
}

interface AreaRow {
  id: number;
  name: string;
  path: string;
  retention_days: number | null;
  marked: number;
}

export const DEFAULT_ID = 1;

/** A path inside the data folder counts from there, so that the folder can be moved. */
function storedPath(path: string, dataDir: string): string {
  return path.startsWith(dataDir + sep) ? path.slice(dataDir.length + 1) : path;
}

export async function list(from: Reader, dataDir: string): Promise<AreaWithMark[]> {
  return (await from('areas').orderBy('id').select<AreaRow[]>()).map(({ id, name, path, retention_days, marked }) => ({
    id,
    name,
    path: resolve(dataDir, path),
    retentionDays: retention_days,
    marked: marked === 1,
  }));
}

export function insert(trx: Transaction, { name, path, retentionDays }: Omit<Area, 'id'>, dataDir: string) {
  return insertRow(trx, 'areas', { name, path: storedPath(path, dataDir), retention_days: retentionDays });
}

export async function setPath(trx: Transaction, id: number, path: string, dataDir: string): Promise<void> {
  await trx('areas')
    .where({ id })
    .update({ path: storedPath(path, dataDir), marked: 1 });
}

export async function setMarked(trx: Transaction, id: number, marked: boolean): Promise<void> {
  await trx('areas')
    .where({ id })
    .update({ marked: Number(marked) });
}

export async function setRetention(trx: Transaction, id: number, days: number | null): Promise<void> {
  await trx('areas').where({ id }).update({ retention_days: days });
}

/** The foreign keys refuse an area that a file or a node names. */
export async function remove(trx: Transaction, id: number): Promise<void> {
  for (const table of ['moves', 'findings', 'survey', 'recovery_window'])
    await trx(table).where('area_id', id).delete();
  await trx('areas').where({ id }).delete();
}

export const AREAS_FOLDER = 'areas';

/** Where an area lies in a backup, and in a data folder that was restored from one. */
export function pathInBackup({ id, name }: Pick<Area, 'id' | 'name'>): string {
  return id === DEFAULT_ID ? 'files' : `${AREAS_FOLDER}/${name}`;
}

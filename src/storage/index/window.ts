/** The `recovery_window` table: the folders below `current/` whose files may be entered without a sync of the index. */

import type { Reader, Transaction } from '../../db/database.js';

export interface Folder {
  areaId: number;
  /** As in FileAddress.file: `2026/01/31/14`. */
  folder: string;
}

const rowOf = ({ areaId, folder }: Folder) => ({ area_id: areaId, folder });

export function list(from: Reader): Promise<Folder[]> {
  return from('recovery_window').orderBy('folder').select<Folder[]>('area_id as areaId', 'folder');
}

export async function has(from: Reader, folder: Folder): Promise<boolean> {
  return (await from('recovery_window').where(rowOf(folder)).first('folder')) !== undefined;
}

export async function add(trx: Transaction, folder: Folder): Promise<void> {
  await trx('recovery_window').insert(rowOf(folder)).onConflict().ignore();
}

/** The commit of this makes all earlier rows durable, and later files of the folder get synced rows. */
export async function remove(trx: Transaction, folder: Folder): Promise<void> {
  await trx('recovery_window').where(rowOf(folder)).delete();
}

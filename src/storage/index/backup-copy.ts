/** Makes a copy of the database fit to be the index of a backup folder, or of a data folder that is restored from one. */

import type { Transaction } from '../../db/database.js';
import type { FileAddress } from '../files/index.js';
import { pathInBackup } from './areas.js';
import { KEPT_IN_BACKUPS } from './maintenance.js';

export async function adaptCopy(trx: Transaction): Promise<void> {
  // The copied files lie where their rows say, and findings are about the original files.
  for (const table of ['moves', 'survey', 'findings', 'recovery_window']) await trx(table).delete();
  // Else a server that is started on the copy would at once run what is overdue, and empty the trash.
  await trx('schedules').delete();
  await trx('ledger').whereNotIn('name', KEPT_IN_BACKUPS).delete();
  for (const area of await trx('areas').select<{ id: number; name: string }[]>('id', 'name')) {
    await trx('areas')
      .where('id', area.id)
      .update({ path: pathInBackup(area), marked: 0 });
  }
}

/** For a file that left the archive's trash while the copy was being filled. */
export async function dropTrashRow(trx: Transaction, { areaId, file }: FileAddress): Promise<void> {
  await trx('shelf').where({ area_id: areaId, file, place: 'trash' }).delete();
}

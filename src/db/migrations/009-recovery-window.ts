/** The folders whose newest files may have lost their rows in a power cut. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createRecoveryWindow(db: Knex): Promise<void> {
  await db.schema.createTable('recovery_window', (table) => {
    table.integer('area_id').notNullable();
    table.specificType('folder', textType(db)).notNullable();
    table.primary(['area_id', 'folder']);
  });
}

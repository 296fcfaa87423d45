/** The record of edits, and which of them apply to each file. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createEdits(db: Knex): Promise<void> {
  await db.schema.createTable('edits', (table) => {
    table.increments('id');
    table.specificType('key', textType(db)).notNullable().unique();
    table.text('record').notNullable();
    table.text('undone');
  });
  // One row for each study of an edit. `record` holds it all; the other columns are there to find it by.
  await db.schema.createTable('edit_parts', (table) => {
    table.bigIncrements('id');
    table.integer('edit_fk').notNullable().references('edits.id').index();
    table.specificType('ref', textType(db)).notNullable().unique();
    for (const name of ['study_uid', 'new_study_uid', 'patient_id'])
      table.specificType(name, textType(db)).notNullable().index();
    table.integer('active').notNullable();
    table.text('record').notNullable();
  });
  for (const name of ['instances', 'shelf']) await db.schema.alterTable(name, (table) => table.text('edits'));
}

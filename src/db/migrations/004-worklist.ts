/** The tables of worklist items and performed procedure steps. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createWorklist(db: Knex): Promise<void> {
  function common(table: Knex.TableBuilder, ...texts: string[]) {
    table.bigIncrements('id');
    for (const name of ['state', 'dataset', ...texts]) table.specificType(name, textType(db)).notNullable();
    table.bigInteger('created_at').notNullable();
    table.bigInteger('updated_at').notNullable();
  }

  // One row for each scheduled step. `dataset` holds it all; the other columns are there to find it by.
  await db.schema.createTable('worklist_items', (table) => {
    common(table, 'study_instance_uid', 'step_id', 'patient_id', 'start_date', 'start_time');
    for (const name of ['modality', 'stations', 'words']) table.text(name).notNullable();
    // Of the item as it was given, before anything was generated, so that adding it again adds nothing.
    table.text('fingerprint').index();
    table.unique(['study_instance_uid', 'step_id']);
    table.index(['start_date', 'start_time']);
  });

  await db.schema.createTable('performed_steps', (table) => {
    common(table, 'sop_instance_uid', 'sender_title', 'sender_host');
    table.unique(['sop_instance_uid']);
  });

  // One performed step may do several scheduled ones, and one scheduled step may take several attempts.
  await db.schema.createTable('performed_items', (table) => {
    table.bigInteger('step_fk').notNullable().references('performed_steps.id').onDelete('cascade');
    table.bigInteger('item_fk').notNullable().references('worklist_items.id').onDelete('cascade').index();
    table.primary(['step_fk', 'item_fk']);
  });
}

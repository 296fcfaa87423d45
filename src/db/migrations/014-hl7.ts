/** The tables of HL7 messages, of the orders behind worklist items, and of the edits that conflicts offer. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createHl7(db: Knex): Promise<void> {
  const text = (table: Knex.TableBuilder, name: string) => table.specificType(name, textType(db)).notNullable();

  await db.schema.createTable('hl7_messages', (table) => {
    table.bigIncrements('id');
    text(table, 'digest').unique();
    for (const name of ['code', 'control_id', 'patient_id']) text(table, name).index();
    for (const name of ['address', 'application', 'facility', 'type']) text(table, name);
    table.bigInteger('received_at').notNullable();
    table.bigInteger('last_run_at').notNullable().index();
    table.integer('runs').notNullable();
    text(table, 'outcome');
    // Its bytes as base64, since how to decode them may be what the admin corrects.
    text(table, 'content');
  });

  await db.schema.createTable('hl7_orders', (table) => {
    table.bigInteger('item_fk').notNullable().primary().references('worklist_items.id').onDelete('cascade');
    text(table, 'sender');
    for (const name of ['filler', 'placer', 'accession']) text(table, name).index();
  });

  await db.schema.createTable('hl7_proposals', (table) => {
    table.bigIncrements('id');
    for (const name of ['patient_id', 'issuer', 'record']) text(table, name);
    table.integer('moves').notNullable();
    table.unique(['patient_id', 'issuer', 'moves']);
  });

  await db.schema.alterTable('worklist_items', (table) => table.index('patient_id'));
}

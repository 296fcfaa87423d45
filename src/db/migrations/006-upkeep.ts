/** The tables of forwarding rules, maintenance state, findings, restores from the trash and reindexing. */

import { randomUUID } from 'node:crypto';
import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createUpkeep(db: Knex): Promise<void> {
  function text(table: Knex.TableBuilder, ...names: string[]) {
    for (const name of names) table.specificType(name, textType(db)).notNullable();
  }

  await db.schema.createTable('routes', (table) => {
    table.increments('id');
    table.integer('node_id').notNullable().references('nodes.id').onDelete('cascade');
    // If the source is a node, the rule still applies after its title is changed.
    table.integer('source_node_id').references('nodes.id').onDelete('set null');
    table.text('source_title');
    table.text('match_keys').notNullable();
  });

  // One JSON value for each name in storage/index/maintenance.ts.
  await db.schema.createTable('ledger', (table) => {
    table.text('name').primary();
    table.text('value').notNullable();
  });
  await db('ledger').insert({ name: 'archive', value: JSON.stringify({ id: randomUUID(), since: Date.now() }) });

  await db.schema.createTable('findings', (table) => {
    table.integer('area_id').notNullable();
    text(table, 'file', 'place', 'kind', 'sop_instance_uid', 'problem');
    table.bigInteger('found_at').notNullable();
    table.primary(['file', 'area_id']);
  });

  // When a study last came back from the trash. Retention counts from then.
  await db.schema.createTable('restorations', (table) => {
    text(table, 'study_instance_uid', 'patient_id');
    table.bigInteger('restored_at').notNullable();
    table.primary(['study_instance_uid', 'patient_id']);
  });

  // What a reindex has read so far. Empty at other times.
  await db.schema.createTable('survey', (table) => {
    table.bigIncrements('id');
    table.integer('area_id').notNullable();
    text(table, 'file', 'place', 'sop_instance_uid', 'run', 'reading');
    table.bigInteger('turn').notNullable();
    table.unique(['file', 'area_id']);
    table.index('sop_instance_uid');
    table.index(['turn', 'id']);
  });
}

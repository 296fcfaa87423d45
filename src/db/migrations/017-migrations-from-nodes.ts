/** The migrations from other archives, and the account of each. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createNodeMigrations(db: Knex): Promise<void> {
  // The node is no foreign key, since the account outlives it.
  await db.schema.createTable('node_migrations', (table) => {
    table.increments('id');
    table.integer('node_id').notNullable().unique();
    for (const name of ['title', 'host', 'state', 'options', 'doubts']) table.text(name).notNullable();
    table.text('waiting_for');
    for (const name of ['revision', 'is_listed']) table.integer(name).notNullable();
    for (const name of ['job_id', 'started_at', 'ended_at']) table.bigInteger(name);
  });
  await db.schema.createTable('node_migration_studies', (table) => {
    table.bigIncrements('id');
    table.integer('migration_fk').notNullable().references('node_migrations.id');
    for (const name of ['study_uid', 'patient_id', 'state', 'study_date', 'study_time'])
      table.specificType(name, textType(db)).notNullable();
    for (const name of ['patient_name', 'accession_number', 'cause']) table.text(name).notNullable();
    for (const name of ['source_count', 'our_count', 'attempts', 'is_asked', 'is_fetched'])
      table.integer(name).notNullable();
    table.bigInteger('fetched_at');
    table.unique(['study_uid', 'migration_fk', 'patient_id'], { indexName: 'node_migration_studies_identity' });
    table.index(['migration_fk', 'state', 'attempts', 'study_date', 'study_time'], 'node_migration_studies_turn');
    table.index(['migration_fk', 'fetched_at'], 'node_migration_studies_fetched');
  });
}

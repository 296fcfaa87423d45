/** The tables of jobs, schedules, running servers and the audit trail. */

import type { Knex } from 'knex';

export async function createJobsAndAudit(db: Knex): Promise<void> {
  await db.schema.createTable('jobs', (table) => {
    table.bigIncrements('id');
    for (const name of ['kind', 'lane', 'target', 'summary', 'payload', 'state']) table.text(name).notNullable();
    table.text('study_instance_uid').index();
    table.integer('attempts').notNullable();
    table.bigInteger('created_at').notNullable();
    table.bigInteger('due_at').notNullable();
    table.bigInteger('finished_at');
    table.text('error');
    table.text('progress');
    table.text('claimed_by');
    table.bigInteger('claimed_until');
    table.index(['state', 'due_at']);
    table.index(['state', 'kind', 'lane']);
  });

  // The last tick of each schedule that some server has taken.
  await db.schema.createTable('schedules', (table) => {
    table.text('name').primary();
    table.bigInteger('tick').notNullable();
  });

  await db.schema.createTable('servers', (table) => {
    table.text('owner').primary();
    table.bigInteger('seen_at').notNullable();
  });

  await db.schema.createTable('audit', (table) => {
    table.bigIncrements('id');
    table.bigInteger('at').notNullable().index();
    for (const name of ['actor', 'address', 'action', 'detail', 'patient_ids', 'study_uids']) {
      table.text(name).notNullable();
    }
  });
}

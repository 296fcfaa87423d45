/** Area markers, moves that fail one by one, trash that remembers its study, and schedules that catch up. */

import type { Knex } from 'knex';

export async function addSafeguards(db: Knex): Promise<void> {
  await db.schema.alterTable('areas', (table) => {
    // Set once its directory has a marker file. From then on, a directory without one is not this area.
    table.integer('marked').notNullable().defaultTo(0);
  });

  await db.schema.alterTable('moves', (table) => {
    // For a duplicate: the name of the file that stays.
    table.text('duplicate_of');
    table.text('claimed_by');
    table.bigInteger('claimed_at');
    table.text('error');
    table.index('file');
  });

  await db.schema.alterTable('shelf', (table) => {
    // JSON: the values that the instance's study and series had when it was deleted.
    table.text('filed_under');
  });

  await db.schema.alterTable('schedules', (table) => {
    table.bigInteger('due_at');
    table.text('running_in');
  });

  await db('ledger').insert({ name: 'clock', value: JSON.stringify({ time: Date.now(), disagreedMs: 0 }) });
}

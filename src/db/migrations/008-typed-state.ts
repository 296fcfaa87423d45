/** Columns for what format 1 kept only as text: a job's progress and kind of error, and a caller's lack of a right. */

import type { Knex } from 'knex';

export async function addTypedState(db: Knex): Promise<void> {
  await db.schema.alterTable('jobs', (table) => {
    table.bigInteger('progress_done');
    table.bigInteger('progress_total');
    table.text('error_kind');
  });
  await db('jobs').whereRaw("error like 'The transfer broke off%'").update({ error_kind: 'broke-off' });

  await db.schema.alterTable('rejections', (table) => table.integer('lacks_right').notNullable().defaultTo(0));
  await db('rejections').whereRaw("reason like 'It lacks%'").update({ lacks_right: 1 });
}

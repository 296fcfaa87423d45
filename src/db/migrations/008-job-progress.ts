/** Jobs get their progress as numbers, and a kind beside the text of their error. */

import type { Knex } from 'knex';

export async function addJobProgress(db: Knex): Promise<void> {
  await db.schema.alterTable('jobs', (table) => {
    table.bigInteger('progress_done');
    table.bigInteger('progress_total');
    table.text('error_kind');
  });
  await db('jobs').whereRaw("error like 'The transfer broke off%'").update({ error_kind: 'broke-off' });
}

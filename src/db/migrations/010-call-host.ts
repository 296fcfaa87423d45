/** The address to call a node at, where that is not the one that it calls from. */

import type { Knex } from 'knex';

export async function addCallHost(db: Knex): Promise<void> {
  await db.schema.alterTable('nodes', (table) => table.text('call_host'));
}

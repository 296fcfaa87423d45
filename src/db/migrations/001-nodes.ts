/** The tables of storage areas, nodes and rejected callers. */

import type { Knex } from 'knex';

export async function createNodes(db: Knex): Promise<void> {
  await db.schema.createTable('areas', (table) => {
    table.increments('id');
    table.text('name').notNullable().unique();
    table.text('path').notNullable();
    table.integer('retention_days');
  });
  // A relative path counts from the data folder, so that the folder can be moved.
  await db('areas').insert({ name: 'default', path: 'files' });

  await db.schema.createTable('nodes', (table) => {
    table.increments('id');
    table.text('ae_title').notNullable();
    table.text('host').notNullable();
    table.integer('port');
    table.text('rights').notNullable();
    table.integer('area_id').notNullable().references('areas.id');
    table.text('charset');
    for (const flag of ['force_charset', 'restrict_charset', 'send_utf8', 'tls', 'commitment_new_association']) {
      table.integer(flag).notNullable().defaultTo(0);
    }
    table.integer('enabled').notNullable().defaultTo(1);
    table.text('description').notNullable();
    table.bigInteger('last_seen_at');
    table.unique(['ae_title', 'host']);
  });
  const local = { ae_title: '*', rights: 'store', area_id: 1, description: 'Any program on this machine' };
  await db('nodes').insert(['127.0.0.1', '::1'].map((host) => ({ ...local, host })));

  await db.schema.createTable('rejections', (table) => {
    table.increments('id');
    for (const name of ['calling_title', 'called_title', 'host', 'cause', 'reason', 'remedy', 'wanted_rights']) {
      table.text(name).notNullable();
    }
    table.integer('count').notNullable();
    table.bigInteger('last_at').notNullable();
    table.unique(['calling_title', 'called_title', 'host']);
  });
}

/** The tables of accounts, login sessions and API tokens. */

import type { Knex } from 'knex';

export async function createAccounts(db: Knex): Promise<void> {
  await db.schema.createTable('accounts', (table) => {
    table.increments('id');
    table.text('name').notNullable().unique();
    for (const name of ['role', 'password_hash']) table.text(name).notNullable();
    table.bigInteger('created_at').notNullable();
  });

  // Only the SHA-256 of a session's or token's secret is kept, so a copy of the database lets nobody in.
  await db.schema.createTable('sessions', (table) => {
    table.text('hash').primary();
    table.integer('account_id').notNullable().references('accounts.id').onDelete('cascade');
    for (const name of ['created_at', 'used_at']) table.bigInteger(name).notNullable();
  });

  await db.schema.createTable('tokens', (table) => {
    table.increments('id');
    table.text('hash').notNullable().unique();
    table.integer('account_id').notNullable().references('accounts.id').onDelete('cascade');
    table.text('label').notNullable();
    table.bigInteger('created_at').notNullable();
    table.bigInteger('used_at');
  });
}

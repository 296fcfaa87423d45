import type { Knex } from 'knex';

export async function createAccounts(_db: Knex): Promise<void> {}

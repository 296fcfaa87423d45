import type { Knex } from 'knex';

export async function createUpkeep(_db: Knex): Promise<void> {}

import type { Knex } from 'knex';

export async function createWorklist(_db: Knex): Promise<void> {}

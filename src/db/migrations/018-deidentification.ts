/** The keys of de-identified exports, and the pseudonyms that they have given. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

export async function createDeidentification(db: Knex): Promise<void> {
  // An export without a project has a row without a name.
  await db.schema.createTable('projects', (table) => {
    table.increments('id');
    table.specificType('name', textType(db)).unique();
    table.text('secret').notNullable();
    table.bigInteger('created_at').notNullable();
  });
  await db.schema.createTable('pseudonyms', (table) => {
    table.bigIncrements('id');
    table.integer('project_fk').notNullable().references('projects.id');
    for (const name of ['pseudonym', 'new_study_uid', 'study_uid', 'patient_id'])
      table.specificType(name, textType(db)).notNullable();
    for (const name of ['patient_name', 'issuer', 'birth_date']) table.text(name).notNullable();
    table.bigInteger('created_at').notNullable();
    table.index('pseudonym');
    table.index('new_study_uid');
    table.index(['project_fk', 'patient_id']);
  });
}

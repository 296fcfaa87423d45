/** Indexes for each order of the study list, and what the search by a name without its accents needs. */

import type { Knex } from 'knex';
import { isSqlite } from '../dialects.js';

// Names and descriptions are cut short, since PostgreSQL refuses a row whose index entry is too long.
const INDEXES = [
  'patients_fuzzy_name on patients (substr(patient_name_fuzzy, 1, 64))',
  'studies_name_order on studies (substr(patient_name_fuzzy, 1, 64), study_date, id)',
  'studies_birth_order on studies (patient_birth_date, study_date, id)',
  'studies_description_order on studies (lower(substr(study_description, 1, 64)), study_date, id)',
];

/** In SQLite, every index ends in the row's ID, so it has these two already. */
const WITH_ID = [
  'studies_study_date_order on studies (study_date, study_time, id)',
  'studies_accession_order on studies (accession_number, id)',
];

/** Worklist items get a second form of their words, without accents and punctuation. */
async function addPlainWords(db: Knex): Promise<void> {
  for (const { id, words } of await db('worklist_items').select<{ id: number; words: string }[]>('id', 'words')) {
    const plain = words
      .normalize('NFKD')
      .replace(/[\u0300-\u036f'‘’.-]/g, '')
      .normalize('NFC');
    if (plain !== words)
      await db('worklist_items')
        .where({ id })
        .update({ words: `${words} ${plain}` });
  }
}

export async function addStudyOrders(db: Knex): Promise<void> {
  for (const index of isSqlite(db) ? INDEXES : [...INDEXES, ...WITH_ID]) await db.raw(`create index ${index}`);
  await addPlainWords(db);
  // The planner knows nothing of a new expression until then.
  if (!isSqlite(db)) await db.raw('analyze patients, studies');
}

/** The orders in which studies can be listed. Each has a database index with exactly these terms. */

import { startOf } from './clauses.js';

/** The row's ID follows as the last term. */
const TERMS = {
  date: ['studies.study_date', 'studies.study_time'],
  patient: [startOf('studies.patient_name_fuzzy'), 'studies.study_date'],
  born: ['studies.patient_birth_date', 'studies.study_date'],
  description: [`lower(${startOf('studies.study_description')})`, 'studies.study_date'],
  accession: ['studies.accession_number'],
};

export const STUDY_SORTS = Object.keys(TERMS) as (keyof typeof TERMS)[];

export interface StudyOrder {
  by: keyof typeof TERMS;
  descending: boolean;
}

export const NEWEST_FIRST: StudyOrder = { by: 'date', descending: true };

export const termsOf = ({ by }: StudyOrder): string[] => TERMS[by];

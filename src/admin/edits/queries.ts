/** The index queries behind the pages that edit: studies and patients with all their keys, and searches. */

import { collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import type { Values } from '../../model/keys.js';
import { Lineages, type IndexReader, type Match } from '../../storage/index/index.js';
import { namePattern } from '../studies/filter.js';
import type { StudyQueries } from '../studies/queries.js';
import { PATIENT_GROUP } from './views.js';

/** A list to pick from is short. The search narrows it. */
export const MOST_OFFERED = 10;

/** What someone may mean by a few words, likeliest first. */
function guesses(text: string, ...identifiers: string[]): Values[] {
  const starts = [...new Set([text, `${text}*`, `${text.toUpperCase()}*`])];
  const names = new Set([text, text.replace(/^(.+) (\S+)$/, '$2 $1')]);
  return [
    ...starts.flatMap((start) => identifiers.map((keyword) => ({ [keyword]: start }))),
    ...[...names].map((name) => ({ PatientName: namePattern(name) })),
  ];
}

async function firstMatches(all: Values[], search: (keys: Values) => Promise<Match[]>, except?: number) {
  const found = new Map<number, Match>();
  for (const keys of all) {
    if (found.size >= MOST_OFFERED) break;
    for (const match of await search(keys)) if (match.id !== except) found.set(match.id, match);
  }
  return [...found.values()].slice(0, MOST_OFFERED);
}

export class EditQueries {
  constructor(private readonly parts: { db: Database; index: IndexReader; studyQueries: StudyQueries }) {}

  async study(id: number): Promise<Lineages.Study> {
    const study = await Lineages.studyWithRowId(this.parts.db.read, id);
    if (!study) throw new Failure('not-found', `No study has the ID ${id}. It may be in the trash.`);
    return study;
  }

  async patient(id: number): Promise<Lineages.Entity> {
    const patient = await Lineages.patientWithRowId(this.parts.db.read, id);
    if (!patient) throw new Failure('not-found', 'That patient is not in the archive. It may have been merged.');
    return patient;
  }

  /** Throws 'conflict' if one is not in the study. */
  series(studyId: number, ids: readonly number[]): Promise<Match[]> {
    return this.parts.studyQueries.someSeriesOf({ id: studyId, values: {} }, ids);
  }

  /** By name or Patient ID. */
  findPatients(text: string, except?: number): Promise<Match[]> {
    const asked = Object.fromEntries([...PATIENT_GROUP, 'NumberOfPatientRelatedStudies'].map((key) => [key, '']));
    const search = (keys: Values) =>
      collect(
        this.parts.index.search(
          { level: 'PATIENT', keys: { ...asked, ...keys }, fuzzy: true },
          { limit: MOST_OFFERED + 1 },
        ),
      );
    return firstMatches(text ? guesses(text, 'PatientID') : [], search, except);
  }

  /** By name, Patient ID or accession number. With no text, the studies of the same day and the same Patient ID. */
  findStudies(text: string, near: Lineages.Study): Promise<Match[]> {
    const { StudyDate = '', PatientID = '' } = near.values;
    const nearby: Values[] = [{ StudyDate: /^\d{8}$/.test(StudyDate) ? StudyDate : '' }, { PatientID }];
    const all = text ? guesses(text, 'PatientID', 'AccessionNumber') : nearby.filter((keys) => Object.values(keys)[0]);
    const search = (keys: Values) =>
      this.parts.studyQueries.studies(keys, { limit: MOST_OFFERED + 1 }, { fuzzy: true }).catch((error: unknown) => {
        // A device may have sent a date that does not exist.
        if (!text && error instanceof Failure && error.kind === 'invalid') return [];
        throw error;
      });
    return firstMatches(all, search, near.id);
  }
}

/** The first half of a migration: it writes every study of the source into the account. */

import type { Dataset } from '../dicom/dataset.js';
import { keyFor } from '../model/keys.js';
import { indexValue } from '../model/values.js';
import type { FindSession } from '../scu/find-session.js';
import type { Runner, StudySink } from '../scu/listing/queries.js';
import { DATES } from '../scu/listing/ranges.js';
import { listStudies } from '../scu/listing/studies.js';
import type { Account, ListedStudy } from './account.js';
import type { Options } from './options.js';

export const STUDY_KEYS = Object.fromEntries(
  [
    'StudyInstanceUID',
    'PatientID',
    'PatientName',
    'StudyDate',
    'StudyTime',
    'AccessionNumber',
    'NumberOfStudyRelatedInstances',
  ].map((keyword) => [keyword, '']),
);
const PER_COMMIT = 250;

export function studyOf(match: Dataset): ListedStudy {
  const value = (keyword: string) => {
    const key = keyFor(keyword);
    return key ? indexValue(key, match.text(keyword)) : '';
  };
  const count = match.text('NumberOfStudyRelatedInstances');
  return {
    studyUid: value('StudyInstanceUID'),
    patientId: value('PatientID'),
    patientName: value('PatientName'),
    studyDate: DATES.read(value('StudyDate')) ? value('StudyDate') : '',
    studyTime: value('StudyTime'),
    accessionNumber: value('AccessionNumber'),
    sourceCount: /^\d{1,9}$/.test(count) ? Number(count) : 0,
  };
}

/** Returns the reasons why the source may have more. */
export async function listSource(
  session: FindSession,
  account: Account,
  { from, to }: Options,
  each: Runner,
): Promise<string[]> {
  const unsaved = new Map<string, ListedStudy>();
  let count = 0;
  const save = async () => {
    const studies = [...unsaved.values()];
    unsaved.clear();
    return (count += await account.add(studies));
  };
  const sink: StudySink = {
    async add(match) {
      const study = studyOf(match);
      // A source may ignore the date.
      if ((from || to) && !(study.studyDate >= (from || '0') && study.studyDate <= (to || '9'))) {
        if (study.studyDate || match.has('StudyDate')) return;
      }
      unsaved.set(`${study.studyUid}\0${study.patientId}`, study);
      if (unsaved.size >= PER_COMMIT) await save();
    },
    count: save,
  };
  await account.unlistAll();
  const keys = { ...STUDY_KEYS, StudyDate: from || to ? `${from}-${to}` : '' };
  const doubts = await listStudies(session, sink, { keys, each, isStrict: true });
  await save();
  return doubts;
}

/** Finds the one study, and the series in it, that the words of a command name. */

import { Failure } from '../base/errors.js';
import type { Database } from '../db/database.js';
import { keyFor, type Values } from '../model/keys.js';
import { describeKeys } from '../model/values.js';
import { Lineages, type IndexReader } from '../storage/index/index.js';
import { takenAsTyped } from './meant-keys.js';
import { sayError } from './output.js';

const MOST_LISTED = 10;
const TELLING = ['StudyInstanceUID', 'PatientID', 'PatientName', 'StudyDate', 'AccessionNumber'];

/** If several match, it lists them and throws. */
export async function selectedStudy({ db, index }: { db: Database; index: IndexReader }, keys: Values) {
  // A search for series would ignore it, and so match more than was meant.
  const ofImage = Object.keys(keys).find((keyword) => keyFor(keyword)?.level === 'IMAGE');
  if (ofImage) throw new Failure('usage', `${ofImage} names an instance. Use patient, study or series keys.`);
  const studies = new Map<number, Lineages.Study>();
  for await (const { id } of index.search({ level: 'SERIES', keys: takenAsTyped(keys) })) {
    const { study } = await Lineages.ofSeries(db.read, id);
    if (studies.set(study.id, study).size > MOST_LISTED) break;
  }
  const [study, ...others] = studies.values();
  if (!study) throw new Failure('not-found', `No study matches ${describeKeys(keys)}.`);
  if (others.length === 0) return study;
  for (const { values } of [study, ...others].slice(0, MOST_LISTED))
    sayError(TELLING.map((keyword) => `${keyword}=${values[keyword]}`).join('  '));
  const count = studies.size > MOST_LISTED ? `More than ${MOST_LISTED}` : studies.size;
  const remedy = 'Add keys that only one has, such as its StudyInstanceUID and PatientID.';
  throw new Failure('usage', `${count} studies match ${describeKeys(keys)}. ${remedy}`);
}

/** The UIDs of the series that these words name: each is a Series Number, a Series Instance UID, or `all`. */
export async function selectedSeries(db: Database, studyId: number, words: readonly string[]): Promise<string[]> {
  const all = (await Lineages.seriesOf(db.read, studyId)).map(({ values }) => values);
  const refusal = (problem: string) => {
    for (const { SeriesNumber, SeriesInstanceUID, Modality, SeriesDescription } of all)
      sayError(`${SeriesNumber || '-'}  ${SeriesInstanceUID}  ${Modality}  ${SeriesDescription}`.trimEnd());
    return new Failure('usage', problem);
  };
  const named = words.flatMap((word) => {
    if (word === 'all') return all;
    const found = all.filter((series) => word && [series.SeriesInstanceUID, series.SeriesNumber].includes(word));
    if (found.length === 0) throw refusal(`The study has no series ${word}. Its series are listed above.`);
    if (found.length > 1) throw refusal(`${found.length} series have the number ${word}. Name one by its UID.`);
    return found;
  });
  return [...new Set(named.map(({ SeriesInstanceUID = '' }) => SeriesInstanceUID))];
}

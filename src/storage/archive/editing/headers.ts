/** What an edit must learn from stored files. It is read before the transaction. */

import { Failure, isFailure } from '../../../base/errors.js';
import { Dataset, isBulk, type Value } from '../../../dicom/dataset.js';
import { readDataset } from '../../../dicom/file.js';
import { isOfLevel } from '../../../model/change.js';
import { keyFor, keysStoredAt, type Level, type Values } from '../../../model/keys.js';
import { indexValue } from '../../../model/values.js';
import type { IndexReader, Lineages } from '../../index/index.js';
import type { InstanceReader } from '../instance-reader.js';
import type { Plan, Step } from './plan.js';

interface Parts {
  index: IndexReader;
  reader: InstanceReader;
}

/** So many instances are tried, in case the first is damaged. */
const MOST_TRIED = 5;

/** The first instance of a patient, study or series that can be read, with its edits. */
async function firstHeaderOf({ index, reader }: Parts, level: Level, id: number): Promise<Dataset> {
  let problem = 'It has no instances';
  for await (const stored of index.instances({}, { level, id }, { limit: MOST_TRIED })) {
    try {
      return await reader.use(stored, 'header', (file) => readDataset(file));
    } catch (error) {
      if (!isFailure(error, 'damaged', 'unreadable')) throw error;
      problem = error.message;
    }
  }
  throw new Failure('conflict', `The attributes of the other ${level.toLowerCase()} cannot be read: ${problem}`);
}

function hasBulk(value: Value): boolean {
  return Array.isArray(value)
    ? value.some((item) => item.elements().some((each) => hasBulk(each.value)))
    : isBulk(value);
}

/** What a study or a patient has of that level, beyond the keys. */
export async function otherAttributesOf(parts: Parts, { level, id }: NonNullable<Plan['target']>): Promise<Dataset> {
  const others = new Dataset();
  for (const element of (await firstHeaderOf(parts, level, id)).elements())
    if (isOfLevel(element.tag, level) && !keyFor(element.tag) && !hasBulk(element.value)) others.add(element);
  return others;
}

/** The study keys of each series that can be read. */
async function studyKeysOf(parts: Parts, series: Lineages.Entity[]): Promise<Values[]> {
  const all: Values[] = [];
  for (const { id } of series) {
    try {
      const header = await firstHeaderOf(parts, 'SERIES', id);
      const keys = keysStoredAt('STUDY');
      all.push(Object.fromEntries(keys.map((key) => [key.keyword, indexValue(key, header.text(key.keyword))])));
    } catch (error) {
      if (!isFailure(error, 'conflict')) throw error;
    }
  }
  return all;
}

/** A study may bear a name or an accession number that only the series which move out gave it. Returns those of the rest. */
export async function keysLeftBy(parts: Parts, { study, series, stayed }: Step): Promise<Values> {
  const staying = await studyKeysOf(parts, stayed);
  if (staying.length === 0) return {};
  const lacked = Object.entries(study.values).filter(
    ([keyword, value]) => value && !staying.some((values) => values[keyword] === value),
  );
  const leaving = lacked.length > 0 ? await studyKeysOf(parts, series) : [];
  return Object.fromEntries(
    lacked
      .filter(([keyword, value]) => leaving.some((values) => values[keyword] === value))
      .map(([keyword]) => [keyword, staying.find((values) => values[keyword])?.[keyword] ?? '']),
  );
}

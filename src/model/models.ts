/** The Query/Retrieve information models and their SOP classes. */

import { depthOf, UNIQUE_KEYS, type Level } from './keys.js';

/** A Query/Retrieve information model (PS3.4 C.6). */
export interface Model {
  name: string;
  /** What `--model` calls it. */
  option: string;
  levels: readonly Level[];
  find: string;
  move: string;
  get: string;
}

function model(number: number, name: string, option: string, ...levels: Level[]): Model {
  const root = `1.2.840.10008.5.1.4.1.2.${number}`;
  return { name, option, levels, find: `${root}.1`, move: `${root}.2`, get: `${root}.3` };
}

export const PATIENT_ROOT = model(1, 'Patient Root', 'patient', 'PATIENT', 'STUDY', 'SERIES', 'IMAGE');
export const STUDY_ROOT = model(2, 'Study Root', 'study', 'STUDY', 'SERIES', 'IMAGE');
const PATIENT_STUDY_ONLY = model(3, 'Patient/Study Only', 'patient-study', 'PATIENT', 'STUDY');
export const MODELS = [PATIENT_ROOT, STUDY_ROOT, PATIENT_STUDY_ONLY];

/** The unique keys from the top of the model down to a level. */
export function uniqueKeys(model: Model, level: Level): string[] {
  return model.levels.filter((each) => depthOf(each) <= depthOf(level)).map((each) => UNIQUE_KEYS[each]);
}

/** The place of each option in SOP Class Extended Negotiation (PS3.4 C.5.1.1, K.5.1.1). A retrieve has only the first. */
export const FindOption = { Relational: 0, Periods: 1, Fuzzy: 2 } as const;

/** The answer to it: those of the asked options that are among `offered`. */
export function grantOptions(asked: Buffer, offered: readonly number[]): Buffer {
  return Buffer.from(asked.map((flag, at) => Number(flag === 1 && offered.includes(at))));
}

/** Validates keyword values from a form, a RIS or the command line, and sets them on a worklist item. */

import { InvalidFields } from '../base/errors.js';
import { Dataset } from '../dicom/dataset.js';
import { findTag, keywordOf, vrOf } from '../dicom/dictionary.js';
import { normaliseTyped, problemWith } from '../model/typed-values.js';
import { isOfStep, START_DATE, stepOf, STEPS } from './item.js';

/** The date in the local time zone, which is the one that devices use. */
export function dateOf(time: number): string {
  return new Date(time).toLocaleDateString('sv').replaceAll('-', '');
}

/**
 * Sets values on an item; an empty or null value removes the attribute. A step with no date gets today's, since devices
 * query for today. Throws InvalidFields, by keyword.
 */
export function applyValues(input: unknown, item = Dataset.of({ [STEPS]: [{}] })): Dataset {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    throw new InvalidFields({ '': 'A worklist item must be an object of DICOM keywords and their values' });
  }
  const step = stepOf(item);
  const problems = new Map<string, string>();
  for (const [name, given] of Object.entries(input) as [string, unknown][]) {
    const tag = findTag(name) ?? 0;
    const keyword = tag >>> 16 >= 8 ? keywordOf(tag) : undefined;
    const text = given ?? '';
    if (!keyword) problems.set(name, 'is not a DICOM keyword');
    else if (typeof text !== 'string' && typeof text !== 'number') problems.set(name, 'must be text');
    else {
      const vr = vrOf(tag);
      const value = normaliseTyped(text, vr);
      const problem = problemWith(keyword, vr, value);
      const holder = isOfStep(keyword) ? step : item;
      if (problem) problems.set(name, problem);
      else if (value === '') holder.delete(tag);
      else holder.set(tag, value);
    }
  }
  if (!['PatientName', 'PatientID'].some((keyword) => item.text(keyword) || problems.has(keyword))) {
    problems.set('PatientID', 'is required where there is no PatientName');
  }
  if (problems.size > 0) throw new InvalidFields(Object.fromEntries(problems));
  if (!step.text(START_DATE)) step.set(START_DATE, dateOf(Date.now()));
  return item;
}

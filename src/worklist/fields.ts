/** Validates keyword values from a form, a RIS or the command line, and sets them on a worklist item. */

import { InvalidFields } from '../base/errors.js';
import { LATIN1 } from '../charset/index.js';
import { Dataset } from '../dicom/dataset.js';
import { findTag, keywordOf, vrOf } from '../dicom/dictionary.js';
import { fitsVr } from '../dicom/values.js';
import { BYTE_VRS, FREE_TEXT_VRS, type Vr } from '../dicom/vr.js';
import { normaliseDateOrTime } from '../model/dates.js';
import { isDate, isOfStep, START_DATE, stepOf, STEPS, TIME } from './item.js';

/** PS3.5 table 6.2-1. A device may drop the whole worklist for one value that breaks these. */
const RULES: Partial<Record<Vr, [valid: RegExp, problem: string]>> = {
  AE: [/^[ -~]{1,16}$/, 'must be at most 16 plain ASCII characters'],
  AS: [/^\d{3}[DWMY]$/, 'must be an age such as 045Y'],
  CS: [/^[A-Z0-9 _]{1,16}$/, 'must be a code of at most 16 letters, digits and underscores'],
  DS: [/^(?=.{1,16}$)[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i, 'must be a number such as 72.5'],
  IS: [/^[+-]?\d{1,9}$/, 'must be a whole number'],
  LO: [/^.{1,64}$/u, 'must be at most 64 characters'],
  LT: [/^.{1,10240}$/su, 'must be at most 10,240 characters'],
  PN: [/^[^=]{0,64}(=[^=]{0,64}){0,2}$/u, 'must be a name of at most 64 characters, as Family^Given'],
  SH: [/^.{1,16}$/u, 'must be at most 16 characters'],
  ST: [/^.{1,1024}$/su, 'must be at most 1,024 characters'],
  TM: [TIME, 'must be a time such as 09:30'],
  UI: [/^(?=.{1,64}$)\d+(\.\d+)+$/, 'must be a UID: digits and dots, at most 64'],
};
const MAY_HAVE_SEVERAL =
  /^(ScheduledStation(AETitle|Name)|MedicalAlerts|Allergies|Other|NamesOf|Admitting|PatientTele)/;

function problemWith(keyword: string, vr: Vr, value: string): string | undefined {
  if (vr === 'SQ' || BYTE_VRS.has(vr)) return 'cannot be given as plain text; use DICOM JSON';
  if (value === '') return undefined;
  const free = FREE_TEXT_VRS.has(vr);
  if (/\p{Cc}/u.test(free ? value.replace(/[\t\n\f\r]/g, '') : value)) return 'must not hold control characters';
  if (!free && value.includes('\\') && !MAY_HAVE_SEVERAL.test(keyword)) return 'must not hold a backslash';
  if (vr === 'DA' && !isDate(value)) return 'must be a date such as 2026-01-31';
  if (keyword === 'PatientSex' && !/^[MFO]$/.test(value)) return 'must be M, F or O';
  const [valid, problem] = RULES[vr] ?? [];
  if (valid && !(free ? [value] : value.split('\\')).every((one) => valid.test(one))) return problem;
  return fitsVr(value, vr, LATIN1) ? undefined : 'must be a whole number';
}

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
      const value = normaliseDateOrTime(vr === 'CS' ? String(text).trim().toUpperCase() : String(text).trim(), vr);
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

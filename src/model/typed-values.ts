/** Checks a value that someone has typed for an attribute. */

import { LATIN1 } from '../charset/index.js';
import { findTag, vrOf } from '../dicom/dictionary.js';
import { fitsVr } from '../dicom/values.js';
import { BYTE_VRS, FREE_TEXT_VRS, type Vr } from '../dicom/vr.js';
import { normaliseDateOrTime } from './dates.js';
import type { Values } from './keys.js';
import { dicomName } from './names.js';

export const TIME = /^([01]\d|2[0-3])([0-5]\d([0-5]\d(\.\d{1,6})?)?)?$/;

export function isDate(value: string): boolean {
  const iso = value.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3');
  return /^\d{8}$/.test(value) && (new Date(iso).toJSON() as string | null)?.startsWith(iso) === true;
}

/** PS3.5 table 6.2-1. A device may drop a whole worklist, or an image, for one value that breaks these. */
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

export function problemWith(keyword: string, vr: Vr, value: string): string | undefined {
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

/** The value in DICOM's form: trimmed, a code in capitals, a date or time without separators. */
export function normaliseTyped(text: string | number, vr: Vr): string {
  return normaliseDateOrTime(vr === 'CS' ? String(text).trim().toUpperCase() : String(text).trim(), vr);
}

/** Converts the person names among typed values with `dicomName`. Whatever is not valid is left for the checks. */
export function withDicomNames<T>(input: T): T {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) return input;
  const converted = Object.entries(input).map(([name, value]: [string, unknown]) => {
    const tag = findTag(name);
    return [name, tag !== undefined && vrOf(tag) === 'PN' && typeof value === 'string' ? dicomName(value) : value];
  });
  return Object.fromEntries(converted) as T;
}

export const isoDate = (date: string) => date.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3');

/** A day in the local time zone, counted from today, as a DICOM date. */
export function dayFromToday(days: number): string {
  const date = new Date();
  date.setDate(date.getDate() + days);
  return date.toLocaleDateString('sv').replaceAll('-', '');
}

const EARLIEST_DATE = '19000101';

/** A sentence for each birth date or study date that is valid, but is likely a typing mistake. */
export function dateWarnings(values: Values): string[] {
  return Object.entries({ PatientBirthDate: 'birth date', StudyDate: 'study date' }).flatMap(([keyword, name]) => {
    const date = values[keyword] ?? '';
    // Where it was typed, it may be tomorrow already.
    const problem = date < EARLIEST_DATE ? 'before 1900' : date > dayFromToday(1) && 'in the future';
    return isDate(date) && problem ? [`The ${name} ${isoDate(date)} is ${problem}.`] : [];
  });
}

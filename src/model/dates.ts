/** Dates and times (DA, TM, DT): normalisation, ordering and ranges. */

import type { Vr } from '../dicom/vr.js';

const FORMS: Partial<Record<Vr, { valid: RegExp; digits: number }>> = {
  DA: { valid: /^\d{4}(\d\d){0,2}$/, digits: 8 },
  TM: { valid: /^(\d\d){1,3}$|^\d{6}\.\d{1,9}$/, digits: 15 },
  DT: { valid: /^\d{4}(\d\d){0,5}$|^\d{14}\.\d{1,9}$/, digits: 23 },
};

export function isDateOrTime(vr: Vr): boolean {
  return vr in FORMS;
}

/** Drops ACR-NEMA and other non-standard separators: 2024.01.31, 2024-01-31, 8:30:00. Other text is unchanged. */
export function normaliseDateOrTime(value: string, vr: Vr): string {
  const parts =
    (vr === 'DA' && /^(\d{4})[./-](\d\d?)[./-](\d\d?)$/.exec(value)) ||
    (vr === 'TM' && /^(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?$/.exec(value));
  if (!parts) return value;
  return parts
    .slice(1)
    .map((part: string | undefined) => part?.padStart(2, '0') ?? '')
    .join('');
}

/** The first or last instant that a value of any precision covers, as sortable digits. Undefined if it is invalid. */
export function instant(value: string, vr: Vr, end: 'first' | 'last'): string | undefined {
  const form = FORMS[vr];
  const plain = vr === 'DT' ? value.replace(/[+-]\d{4}$/, '') : normaliseDateOrTime(value, vr);
  if (!form?.valid.test(plain)) return undefined;
  return plain.replace('.', '').padEnd(form.digits, end === 'first' ? '0' : '9');
}

/** A range, open or closed, or a single value as the range that it covers (PS3.4 C.2.2.2.5). */
export function parseRange(value: string, vr: Vr): { from: string; to: string } | undefined {
  const between = (from: string, to: string) => {
    const ends = {
      from: from === '' ? '0' : instant(from, vr, 'first'),
      to: to === '' ? ':' : instant(to, vr, 'last'),
    };
    return ends.from && ends.to ? { from: ends.from, to: ends.to } : undefined;
  };
  // A value may itself contain a dash, so each dash is tried as the separator. A year with a UTC offset (2024-0500)
  // looks like a range of years, and is read as one only if the range ascends.
  const splits = value.length > 80 ? [] : [...value.matchAll(/-/g)];
  const ranges = splits.map(({ index }) => between(value.slice(0, index).trim(), value.slice(index + 1).trim()));
  const forwards = ranges.find((range) => range && range.from <= range.to);
  return forwards ?? between(value, value) ?? ranges.find(Boolean);
}

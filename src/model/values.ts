/** Key values: their form in the index, matching them in memory, and describing them for the audit trail. */

import { createHash } from 'node:crypto';
import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { fuzzyColumn, groupColumns, keyFor, keysStoredAt, LEVELS, type Key, type Level, type Values } from './keys.js';
import { matcherFor, parseCriterion } from './matching.js';
import { isDateOrTime, normaliseDateOrTime } from './dates.js';
import { foldCase, foldFuzzily, groupsOf } from './names.js';

/** Truncates a value that is too long for a database index, and appends a digest so that it stays distinct. */
function shortened(text: string): string {
  if (text.length <= Limits.orderedValueCharacters) return text;
  const digest = createHash('sha256').update(text).digest('hex').slice(0, 32);
  return `${text.slice(0, Limits.orderedValueCharacters - digest.length - 1)}~${digest}`;
}

/** A value as the index keeps it. PostgreSQL takes no NUL in text. */
export function indexValue(key: Key, text: string): string {
  const value = text.includes('\0') ? text.replaceAll('\0', '') : text;
  if (isDateOrTime(key.vr)) return shortened(normaliseDateOrTime(value, key.vr));
  return (key.indexed && key.vr !== 'PN') || key.vr === 'UI' ? shortened(value) : value;
}

const STORED_AT = new Map(LEVELS.map((level) => [level, keysStoredAt(level)]));

/** The key columns of a level's row. */
export function columnsFor(level: Level, values: Values): Record<string, string> {
  return columnsOfKeys(STORED_AT.get(level) ?? [], values);
}

export function columnsOfKeys(keys: readonly Key[], values: Values): Record<string, string> {
  const row: Record<string, string> = {};
  for (const key of keys) {
    const value = (row[key.column] = values[key.keyword] ?? '');
    if (key.vr !== 'PN') continue;
    const groups = groupsOf(foldCase(value));
    groupColumns(key).forEach(
      (column, at) => (row[column] = groups[at]?.slice(0, Limits.orderedValueCharacters) ?? ''),
    );
    const fuzzy = fuzzyColumn(key);
    if (fuzzy) row[fuzzy] = foldFuzzily(value);
  }
  return row;
}

/** Looks up a keyword from user input. Throws if we cannot match on it, so that it is never silently ignored. */
export function requireKey(keyword: string): Key {
  const key = keyFor(keyword);
  if (!key || key.countOf || key.qualifies)
    throw new Failure('invalid', `${keyword} is not a key that the archive can match on`);
  return key;
}

/** Tests one instance's values against query keys, as a search would. */
export function valuesMatcher(keys: Values): (values: Values) => boolean {
  const tests = Object.entries(keys).flatMap(([keyword, wanted]) => {
    const key = requireKey(keyword);
    const criterion = parseCriterion(keyword, key.vr, wanted, { list: key.takesList });
    if (!criterion) return [];
    const matches = matcherFor(criterion, key.vr);
    return [(values: Values) => matches(values[key.distinctOf ?? keyword] ?? '')];
  });
  return (values) => tests.every((test) => test(values));
}

/** For the audit trail: the keys that were matched on. */
export function describeKeys(keys: Values): string {
  const given = Object.entries(keys).filter(([, value]) => value !== '');
  return given.map(([keyword, value]) => `${keyword}=${value.slice(0, 200)}`).join(' ') || 'everything';
}

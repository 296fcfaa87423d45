/** Attribute matching (PS3.4 C.2.2.2): parses a query key, and tests values against it. */

import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { FREE_TEXT_VRS, NUMBER_VRS, type Vr } from '../dicom/vr.js';
import { instant, isDateOrTime, parseRange } from './dates.js';
import { foldCase, foldFuzzily, groupsOf } from './names.js';
import { hasWildcard, wildcardMatcher } from './wildcard.js';

/** What one key of a query asks for, independent of how the values are stored. */
export type Criterion =
  | { kind: 'text'; anyOf: string[] }
  | { kind: 'uids'; anyOf: string[] }
  | { kind: 'numbers'; anyOf: number[]; whole: string }
  | { kind: 'range'; vr: Vr; from: string; to: string }
  | { kind: 'name'; groups: string[]; fuzzy: boolean };

/** Some devices write a decimal comma. */
const numberIn = (text: string) => Number(text.replace(',', '.'));

export interface MatchOptions {
  /** A backslash means "or", as it always does for UIDs. */
  list?: boolean;
  /** Names match whatever their accents and punctuation. */
  fuzzy?: boolean;
}

/** Undefined for universal matching. */
export function parseCriterion(name: string, vr: Vr, value: string, options: MatchOptions = {}): Criterion | undefined {
  const { list = false, fuzzy = false } = options;
  if (/^\**$/.test(value)) return undefined;
  const parts = value.split('\\').filter(Boolean);
  if (vr === 'UI') return parts.length > 0 ? { kind: 'uids', anyOf: parts } : undefined;
  if (value.length > Limits.indexedValueBytes) {
    throw new Failure('limit', `${name} is longer than ${Limits.indexedValueBytes} characters`);
  }
  if (vr === 'PN') {
    const groups = groupsOf(value).filter((group) => !/^[*^]*$/.test(group));
    return groups.length > 0 ? { kind: 'name', groups, fuzzy } : undefined;
  }
  if (isDateOrTime(vr) && !hasWildcard(value)) {
    if (value === '-') return undefined;
    const range = parseRange(value, vr);
    if (!range) throw new Failure('invalid', `${name} is not a valid ${vr === 'TM' ? 'time' : 'date'} or range`);
    return { kind: 'range', vr, ...range };
  }
  const numbers = parts.map(numberIn);
  if (NUMBER_VRS.has(vr) && numbers.length > 0 && numbers.every(Number.isFinite)) {
    return { kind: 'numbers', anyOf: numbers.length === 1 ? numbers : [], whole: numbers.join('\\') };
  }
  return { kind: 'text', anyOf: list && parts.length > 0 ? parts : [value] };
}

/** Case folding that keeps the number of characters, so that `?` still matches an ß. */
function foldPerCharacter(text: string): string {
  return [...text.normalize('NFC')]
    .map((one) => ([...foldCase(one)].length === 1 ? foldCase(one) : one.toLowerCase()))
    .join('');
}

function groupMatcher(pattern: string, fuzzy: boolean): (group: string) => boolean {
  // Trailing components that may be empty may also be absent: SMITH^* finds plain SMITH.
  const patterns = [pattern];
  for (let rest = pattern; patterns.length < 5 && /\^\*?$/.test(rest); patterns.push(rest))
    rest = rest.replace(/\^\*?$/, '');
  const foldings = [foldCase];
  if (pattern.includes('?')) foldings.push(foldPerCharacter);
  // A pattern of nothing but punctuation must not find everyone.
  if (fuzzy && /[^*?^]/.test(foldFuzzily(pattern))) foldings.push(foldFuzzily);
  const matchers = foldings.map((folded) => {
    const tests = patterns.map((each) => wildcardMatcher(folded(each)));
    return (group: string) => tests.some((test) => test(folded(group)));
  });
  return (group) => group !== '' && matchers.some((matches) => matches(group));
}

function valueMatcher(criterion: Criterion): (value: string) => boolean {
  switch (criterion.kind) {
    case 'text': {
      const tests = criterion.anyOf.map(wildcardMatcher);
      return (value) => tests.some((test) => test(value));
    }
    case 'uids': {
      const wanted = new Set(criterion.anyOf);
      return (value) => wanted.has(value);
    }
    case 'numbers':
      return (value) =>
        criterion.anyOf.includes(numberIn(value)) || value.split('\\').map(numberIn).join('\\') === criterion.whole;
    case 'range':
      return (value) => {
        const at = instant(value, criterion.vr, 'first');
        return at !== undefined && at >= criterion.from && at <= criterion.to;
      };
    case 'name': {
      const tests = criterion.groups.map((group) => groupMatcher(group, criterion.fuzzy));
      return (value) => {
        const groups = groupsOf(value);
        return tests.every((test) => groups.some(test));
      };
    }
  }
}

/**
 * Tests a stored value. A multi-valued one matches if any of its values does, or if the query gives the whole list. An
 * empty one never matches.
 */
export function matcherFor(criterion: Criterion, vr: Vr): (stored: string) => boolean {
  const matches = valueMatcher(criterion);
  const patterns = criterion.kind === 'text' ? criterion.anyOf : criterion.kind === 'name' ? criterion.groups : [];
  const givesWholeList = criterion.kind === 'numbers' || patterns.some((text) => text.includes('\\'));
  return (stored) => {
    if (stored === '') return false;
    if (FREE_TEXT_VRS.has(vr) || !stored.includes('\\')) return matches(stored);
    return (givesWholeList && matches(stored)) || stored.split('\\').some((value) => value !== '' && matches(value));
  };
}

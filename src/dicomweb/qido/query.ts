/** The query parameters of a search (PS3.18 8.3.4). */

import { Failure } from '../../base/errors.js';
import type { Dataset } from '../../dicom/dataset.js';
import { findTag, tagOf, vrOf, type Tag } from '../../dicom/dictionary.js';
import { keyFor, KEYS, UNIQUE_KEYS, type Values } from '../../model/keys.js';
import { matcherFor, parseCriterion } from '../../model/matching.js';
import { keysOf, wholeNumberOf, type Target } from '../exchange.js';
import { belongsAt, DEFAULTS, everythingAt, SEARCH_LEVELS, SUPPLIED, DEFAULTS_IF_PRESENT } from './attributes.js';
import type { SearchLevel } from './attributes.js';

export interface Search {
  level: SearchLevel;
  /** What the index matches on. Undefined where the query contradicts the path, so that nothing can match. */
  keys?: Values;
  /** Matching on attributes that only the files hold. */
  tests: ((dataset: Dataset) => boolean)[];
  /** The attributes to return: true for those that come back even without a value. */
  returned: Map<Tag, boolean>;
  all: boolean;
  offset: number;
  limit?: number;
  warnings: string[];
}

const OPTIONS = ['includefield', 'limit', 'offset', 'accept', 'charset'];
/** Kinds of matching that a client may ask for but we do not support, with the standard's warning for each. */
const UNSUPPORTED_MATCHING = new Map([
  ['fuzzymatching', 'Only literal matching has been performed.'],
  ['emptyvaluematching', 'Empty Value Matching has not been performed.'],
  ['multiplevaluematching', 'Multiple Value Matching has not been performed.'],
]);
const LOWER_CASE_KEYS = new Set(KEYS.map(({ keyword }) => keyword.toLowerCase()));
const PLURALS = { STUDY: 'studies', SERIES: 'series', IMAGE: 'instances' };

/** A keyword or tag, or several with dots between them for an attribute inside sequences. */
function pathOf(name: string): [Tag, ...Tag[]] {
  return name.split('.').map((step) => {
    const tag = findTag(step.trim());
    if (tag === undefined) throw new Failure('invalid', `"${step}" is neither a DICOM keyword nor a tag`);
    return tag;
  }) as [Tag, ...Tag[]];
}

function testFor(name: string, [tag, ...inner]: Tag[], value: string): ((dataset: Dataset) => boolean) | undefined {
  if (tag === undefined) return undefined;
  if (inner.length > 0) {
    const test = testFor(name, inner, value);
    return test && ((dataset) => dataset.items(tag).some(test));
  }
  const criterion = parseCriterion(name, vrOf(tag), value);
  const matches = criterion && matcherFor(criterion, vrOf(tag));
  return matches && ((dataset) => matches(dataset.text(tag)));
}

function addMatching(search: Search, keys: Values, name: string, given: string): void {
  const path = pathOf(name);
  const [tag] = path;
  const key = path.length === 1 ? keyFor(tag) : undefined;
  const isList = vrOf(path.at(-1) ?? tag) === 'UI' || key?.distinctOf !== undefined;
  const value = isList ? given.replace(/[,\\]/g, '\\').replaceAll(' ', '') : given.trim();
  if (SUPPLIED.has(tag)) return;
  if (!belongsAt(tag, search.level)) {
    if (/^\**$/.test(value)) return;
    throw new Failure('invalid', `${name} cannot be matched in a search for ${PLURALS[search.level]}`);
  }
  search.returned.set(tag, true);
  if (value === '') return;
  if (!key) {
    const test = testFor(name, path, value);
    if (test) search.tests.push(test);
  } else if (key.countOf) search.warnings.push(`${key.keyword} is returned and not matched on.`);
  else if (keys[key.keyword] === undefined) keys[key.keyword] = value;
  else if (isList) keys[key.keyword] += `\\${value}`;
  else throw new Failure('invalid', `${key.keyword} is given more than once`);
}

/** A level's attributes come back unless the path already names its study or series. The UIDs always do. */
function defaultsFor(level: SearchLevel, inPath: Values): Map<Tag, boolean> {
  const returned = new Map<Tag, boolean>();
  for (const each of SEARCH_LEVELS.slice(0, SEARCH_LEVELS.indexOf(level) + 1)) {
    returned.set(tagOf(UNIQUE_KEYS[each]), true);
    if (!(UNIQUE_KEYS[each] in inPath)) for (const tag of DEFAULTS[each]) returned.set(tag, true);
  }
  for (const tag of DEFAULTS_IF_PRESENT[level]) if (keyFor(tag) || inPath.StudyInstanceUID) returned.set(tag, false);
  return returned;
}

function addIncluded(search: Search, names: string[]): void {
  const { level, returned } = search;
  search.all = names.includes('all');
  if (search.all) for (const tag of everythingAt(level)) returned.set(tag, returned.get(tag) ?? false);
  for (const [tag] of names.filter((name) => name !== 'all').map(pathOf)) {
    if (belongsAt(tag, level) && !SUPPLIED.has(tag)) returned.set(tag, true);
  }
}

export function parseSearch(level: SearchLevel, target: Target, query: URLSearchParams): Search {
  const inPath = keysOf(target);
  const search: Search = {
    level,
    tests: [],
    returned: defaultsFor(level, inPath),
    all: false,
    offset: wholeNumberOf('offset', query.get('offset') || undefined, 0) ?? 0,
    limit: wholeNumberOf('limit', query.get('limit') || undefined, 0),
    warnings: [],
  };
  addIncluded(search, query.getAll('includefield').join().split(',').filter(Boolean));
  const keys: Values = {};
  const ignored = new Set<string>();
  for (const [name, value] of query) {
    if (UNSUPPORTED_MATCHING.has(name)) {
      if (!/^(true|false|)$/i.test(value)) throw new Failure('invalid', `${name} must be true or false`);
      const warning = `The ${name} parameter is not supported. ${UNSUPPORTED_MATCHING.get(name)}`;
      if (value.toLowerCase() === 'true' && !search.warnings.includes(warning)) search.warnings.push(warning);
    } else if (isAttribute(name)) addMatching(search, keys, name, value);
    else if (!OPTIONS.includes(name)) ignored.add(name);
  }
  if (ignored.size > 0) search.warnings.push(`These parameters are not supported: ${[...ignored].join(', ')}`);
  const agrees = Object.entries(inPath).every(([keyword, uid]) => {
    const criterion = parseCriterion(keyword, 'UI', keys[keyword] ?? '');
    return !criterion || matcherFor(criterion, 'UI')(uid);
  });
  return agrees ? { ...search, keys: { ...keys, ...inPath } } : search;
}

/** Unknown parameters are ignored (PS3.18 8.3), but ignoring a misspelt attribute would return the wrong patients. */
function isAttribute(name: string): boolean {
  return /^[A-Z\d(]/.test(name) || findTag(name) !== undefined || LOWER_CASE_KEYS.has(name.toLowerCase());
}

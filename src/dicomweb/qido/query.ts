/** The query parameters of a search (PS3.18 8.3.4). */

import { Failure } from '../../base/errors.js';
import { findTag, tagOf, vrOf, type Tag } from '../../dicom/dictionary.js';
import { keyFor, KEYS, UNIQUE_KEYS, type Values } from '../../model/keys.js';
import { matcherFor, parseCriterion } from '../../model/matching.js';
import { keysOf, wholeNumberOf, type Target } from '../exchange.js';
import { belongsAt, DEFAULTS, everythingAt, SEARCH_LEVELS, SUPPLIED, DEFAULTS_IF_PRESENT } from './attributes.js';
import type { SearchLevel } from './attributes.js';
import { FileKeys, timeTagOf, type Test } from './file-keys.js';

export interface Search {
  level: SearchLevel;
  /** What the index matches on. Undefined where the query contradicts the path, so that nothing can match. */
  keys?: Values;
  /** Matching on attributes that only the files hold. */
  tests: Test[];
  fuzzy: boolean;
  /** The attributes to return: true for those that come back even without a value. */
  returned: Map<Tag, boolean>;
  all: boolean;
  offset: number;
  limit?: number;
  warnings: string[];
}

const OPTIONS = ['includefield', 'limit', 'offset', 'accept', 'charset', 'fuzzymatching'];
/** Kinds of matching that a client may ask for but we do not support, with the standard's warning for each. */
const UNSUPPORTED_MATCHING = new Map([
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

function addMatching(search: Search, keys: Values, fileKeys: FileKeys, name: string, given: string): void {
  const path = pathOf(name);
  const [tag] = path;
  const key = path.length === 1 ? keyFor(tag) : undefined;
  const isList = vrOf(path.at(-1) ?? tag) === 'UI' || key?.takesList;
  const value = isList ? given.replace(/[,\\]/g, '\\').replaceAll(' ', '') : given.trim();
  if (SUPPLIED.has(tag)) return;
  if (!belongsAt(tag, search.level)) {
    if (/^\**$/.test(value)) return;
    throw new Failure('invalid', `${name} cannot be matched in a search for ${PLURALS[search.level]}`);
  }
  search.returned.set(tag, !key?.qualifies);
  if (value === '') return;
  if (!key) fileKeys.add(path, value);
  else if (key.countOf || key.qualifies) search.warnings.push(`${key.keyword} is returned and not matched on.`);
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
    if (belongsAt(tag, level) && !SUPPLIED.has(tag)) returned.set(tag, !keyFor(tag)?.qualifies);
  }
}

function isTrue(name: string, value: string): boolean {
  if (!/^(true|false|)$/i.test(value)) throw new Failure('invalid', `${name} must be true or false`);
  return value.toLowerCase() === 'true';
}

export function parseSearch(level: SearchLevel, target: Target, query: URLSearchParams): Search {
  const inPath = keysOf(target);
  const search: Search = {
    level,
    tests: [],
    fuzzy: isTrue('fuzzymatching', query.get('fuzzymatching') ?? ''),
    returned: defaultsFor(level, inPath),
    all: false,
    offset: wholeNumberOf('offset', query.get('offset') || undefined, 0) ?? 0,
    limit: wholeNumberOf('limit', query.get('limit') || undefined, 0),
    warnings: [],
  };
  addIncluded(search, query.getAll('includefield').join().split(',').filter(Boolean));
  const keys: Values = {};
  const fileKeys = new FileKeys();
  const ignored = new Set<string>();
  for (const [name, value] of query) {
    if (UNSUPPORTED_MATCHING.has(name)) {
      const warning = `The ${name} parameter is not supported. ${UNSUPPORTED_MATCHING.get(name)}`;
      if (isTrue(name, value) && !search.warnings.includes(warning)) search.warnings.push(warning);
    } else if (isAttribute(name)) addMatching(search, keys, fileKeys, name, value);
    else if (!OPTIONS.includes(name)) ignored.add(name);
  }
  // An indexed date, such as Acquisition Date, may form a period with a time that only the file has.
  for (const { tag, keyword, vr } of KEYS) {
    const time = vr === 'DA' && timeTagOf(tag);
    if (time && fileKeys.has(time) && keys[keyword]) fileKeys.add([tag], keys[keyword]);
  }
  search.tests = fileKeys.tests(search.fuzzy);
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

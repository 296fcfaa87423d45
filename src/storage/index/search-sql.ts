/** Turns a query into SQL that narrows the search to candidates. */

import { Failure } from '../../base/errors.js';
import { depthOf, isAnsweredAt, keyFor, LEVELS, TABLES, type Key, type Level, type Values } from '../../model/keys.js';
import { matcherFor, parseCriterion, type Criterion } from '../../model/matching.js';
import { foldCase } from '../../model/names.js';
import { isInPeriod, parsePeriod, timeKeywordOf } from '../../model/periods.js';
import { indexValue } from '../../model/values.js';
import { hasWildcard, wildcardMatcher } from '../../model/wildcard.js';
import {
  either,
  filterClause,
  hasBackslash,
  holdsInAnyCase,
  indexedClause,
  MOST_LISTED,
  type Clause,
} from './clauses.js';

// model/matching.ts then decides, so "matches" has one meaning on both databases and in the worklist. Only names from
// the table of keys enter the SQL text.

export interface Query {
  level: Level;
  /** By keyword, with what to match; an empty value only asks for the key. Keys not answered at the level are ignored. */
  keys: Values;
  /** Narrows to one row of the level or of one above, since two rows may bear the same UID. */
  under?: { level: Level; id: number };
  /** A range of dates with a range of its times is one period, and not the same hours of each day. */
  periods?: boolean;
  fuzzy?: boolean;
  /** For the study list: words that the Study Description must all contain, in any case. */
  describedAs?: string;
  /** For the study list: the patient's birth date, as YYYYMMDD. */
  bornOn?: string;
}

export interface Field {
  keyword: string;
  sql: string;
  /** Makes the value to return from what the SQL gave. */
  present?: (value: string) => string;
}

export interface Plan {
  level: Level;
  from: string;
  fields: Field[];
  clauses: Clause[];
  /** Decide on a row, by the values of its fields. */
  tests: ((value: (keyword: string) => string) => boolean)[];
  /** Some clause has an index, which must not lose to the index that gives the order. */
  selective: boolean;
}

const PARENT_COLUMNS = { PATIENT: '', STUDY: 'patient_fk', SERIES: 'study_fk', IMAGE: 'series_fk' };

/** The ID of the row at `level`, in a search at `searched`. Only a search for patients joins their table. */
function idOf(level: Level, searched: Level): string {
  return level === 'PATIENT' && searched !== 'PATIENT' ? 'studies.patient_fk' : `${TABLES[level]}.id`;
}

/** The rows of a lower level below one row of `level`. Each table is named after its level. */
function descendants(level: Level, lower: Level, id: string): string {
  const chain = LEVELS.slice(depthOf(level) + 1, depthOf(lower) + 1);
  const links = chain.map((each, at) => `"${each}_".${PARENT_COLUMNS[each]} = ${at ? `"${chain[at - 1]}_".id` : id}`);
  return `from ${chain.map((each) => `${TABLES[each]} "${each}_"`).join(', ')} where ${links.join(' and ')}`;
}

/** Between the values of several rows, since each may hold backslashes. */
const SEPARATOR = '\x1f';

/** The distinct values of a key in the rows below one of `level`. */
function gathered(key: Key, level: Level, separator: string): string {
  const column = `"${key.level}_"."${key.column}"`;
  const rows = descendants(level, key.level, `${TABLES[level]}.id`);
  const distinct = `select ${column} as value ${rows} and ${column} <> '' group by 1 order by 1`;
  return `(select coalesce(string_agg(value, '${separator}'), '') from (${distinct}) gathered)`;
}

/** The table that answers a stored key. Below patient level, a study answers with its own demographics. */
function tableOf(key: Key, level: Level): string {
  if (depthOf(key.level) > depthOf(level)) return TABLES[level];
  return TABLES[key.level === 'PATIENT' && level !== 'PATIENT' ? 'STUDY' : key.level];
}

/** The indexed columns that a device may fill with several values. A partial index has exactly this condition. */
const MAY_HOLD_SEVERAL = {
  patients: '(patient_name || patient_id)',
  studies: '(patient_name || patient_id || study_date || accession_number)',
};

/** The statement for the IDs that planSearch needs as `withLists`. Undefined if it needs none. */
export function withListsSql({ level, keys }: Query): string | undefined {
  const table = level === 'PATIENT' ? 'patients' : 'studies';
  const isIndexedText = (key?: Key) => key?.indexed && key.vr !== 'UI';
  if (!Object.entries(keys).some(([keyword, wanted]) => wanted !== '' && isIndexedText(keyFor(keyword))))
    return undefined;
  return `select id from ${table} where ${hasBackslash(MAY_HOLD_SEVERAL[table])} limit ${MOST_LISTED + 1}`;
}

function narrow(plan: Plan, key: Key, table: string, criterion: Criterion, withLists: readonly number[]): void {
  const others = key.vr === 'UI' ? [] : withLists;
  const indexed = key.indexed && others.length <= MOST_LISTED ? indexedClause(key, table, criterion) : undefined;
  const clause =
    indexed && others.length > 0
      ? either([indexed, { sql: `${table}.id in (${others.join()})`, bindings: [] }])
      : (indexed ?? filterClause(key, `${table}."${key.column}"`, table, criterion));
  if (clause) plan.clauses.push(clause);
  if (indexed) plan.selective = true;
  // The index lets through more for a fuzzy name than for any other key.
  const isFuzzy = indexed && criterion.kind === 'name' && criterion.fuzzy;
  const filter = isFuzzy && filterClause(key, `${table}."${key.column}"`, table, criterion);
  if (filter) plan.clauses.push(filter);
}

/** For a key whose values are in the rows below the one that is searched. */
function planGathered(plan: Plan, key: Key, criterion: Criterion | undefined): void {
  const { keyword, vr, distinctOf, keptUpTo } = key;
  const source = keyFor(distinctOf ?? keyword) as Key;
  const below = distinctOf ? gathered(source, 'STUDY', '\\') : gathered(source, plan.level, SEPARATOR);
  // A series' own copy serves until an upgrade has filled in those of its images.
  const sql = keptUpTo ? `coalesce(nullif(${below}, ''), ${tableOf(key, plan.level)}."${key.column}")` : below;
  const matches = criterion ? matcherFor(criterion, vr) : () => true;
  // The attribute holds one row's value, so the answer is that of a row which matched.
  const present = (all: string) => all.split(SEPARATOR).find((value) => matches(value)) ?? '';
  plan.fields.push({ keyword, sql, present });
  if (!criterion) return;
  plan.tests.push((value) => present(value(keyword)) !== '');
  const clause = filterClause(key, sql, undefined, criterion);
  if (clause) plan.clauses.push(clause);
}

function planKey(plan: Plan, key: Key, wanted: string, fuzzy: boolean | undefined, withLists: readonly number[]): void {
  const { keyword, vr } = key;
  if (key.countOf) {
    const rows = descendants(key.level, key.countOf, idOf(key.level, plan.level));
    return void plan.fields.push({ keyword, sql: `(select count(*) ${rows})` });
  }
  const plain = key.qualifies ? '' : wanted.replaceAll('\0', '');
  const value = key.indexed && (vr === 'LO' || vr === 'SH') && !hasWildcard(plain) ? indexValue(key, plain) : plain;
  const criterion = parseCriterion(keyword, vr, value, { list: key.takesList, fuzzy });
  const isBelow = depthOf(key.level) > depthOf(plan.level);
  if (key.distinctOf || (isBelow && (criterion || !key.keptUpTo))) return planGathered(plan, key, criterion);

  const table = tableOf(key, plan.level);
  plan.fields.push({ keyword, sql: `${table}."${key.column}"` });
  if (!criterion) return;
  const matches = matcherFor(criterion, vr);
  plan.tests.push((valueOf) => matches(valueOf(keyword)));
  narrow(plan, key, table, criterion, withLists);
}

/** Returns the keys without those times, which are then only returned. */
function planPeriods(plan: Plan, keys: Values): Values {
  const left = { ...keys };
  for (const [date, dates] of Object.entries(keys)) {
    const [key, time] = [keyFor(date), timeKeywordOf(date)];
    const period =
      key?.vr === 'DA' && isAnsweredAt(key, plan.level) && keyFor(time) && parsePeriod(dates, keys[time] ?? '');
    if (!period) continue;
    plan.tests.push((value) => isInPeriod(period, value(date), value(time)));
    left[time] = '';
  }
  return left;
}

/** The criteria that DICOM's matching has no form for, or no index. */
function planStudyList(plan: Plan, { describedAs = '', bornOn }: Query): void {
  if (bornOn) {
    plan.clauses.push({ sql: 'studies.patient_birth_date = ?', bindings: [bornOn] });
    plan.selective = true;
  }
  for (const word of describedAs.split(/\s+/).filter(Boolean)) {
    const matches = wildcardMatcher(`*${foldCase(word)}*`);
    plan.clauses.push(holdsInAnyCase('studies.study_description', word));
    plan.tests.push((value) => matches(foldCase(value('StudyDescription'))));
  }
}

/** `withLists`: the rows that the indexes cannot find by their values, since they hold several. */
export function planSearch(query: Query, withLists: readonly number[] = []): Plan {
  const { level, under, periods, fuzzy } = query;
  const keys = query.describedAs ? { StudyDescription: '', ...query.keys } : query.keys;
  const joins = {
    PATIENT: 'patients',
    STUDY: 'studies',
    SERIES: 'series join studies on studies.id = series.study_fk',
    IMAGE: 'instances join series on series.id = instances.series_fk join studies on studies.id = series.study_fk',
  };
  const plan: Plan = { level, from: joins[level], fields: [], clauses: [], tests: [], selective: under !== undefined };
  if (under) {
    if (depthOf(under.level) > depthOf(level)) throw new Failure('invalid', `A ${level} is not under a ${under.level}`);
    plan.clauses.push({ sql: `${idOf(under.level, level)} = ?`, bindings: [under.id] });
  }
  for (const [keyword, wanted] of Object.entries(periods ? planPeriods(plan, keys) : keys)) {
    const key = keyFor(keyword);
    if (key && isAnsweredAt(key, level)) planKey(plan, key, wanted, fuzzy, withLists);
  }
  if (level === 'STUDY') planStudyList(plan, query);
  return plan;
}

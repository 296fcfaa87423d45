/** Turns a query into SQL that narrows the search to candidates. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import {
  depthOf,
  groupColumns,
  isAnsweredAt,
  keyFor,
  LEVELS,
  TABLES,
  type Key,
  type Level,
  type Values,
} from '../../model/keys.js';
import { matcherFor, parseCriterion, type Criterion } from '../../model/matching.js';
import { foldCase } from '../../model/names.js';
import { indexValue } from '../../model/values.js';
import { hasWildcard } from '../../model/wildcard.js';

// model/matching.ts then decides, so "matches" has one meaning on both databases and in the worklist. Only names from
// the table of keys enter the SQL text.

export interface Query {
  level: Level;
  /** By keyword, with what to match; an empty value only asks for the key. Keys not answered at the level are ignored. */
  keys: Values;
  /** Narrows to one row of the level or of one above, since two rows may bear the same UID. */
  under?: { level: Level; id: number };
}

export interface Clause {
  sql: string;
  bindings: (string | number)[];
}

export interface Field {
  keyword: string;
  sql: string;
  matches?: (value: string) => boolean;
  /** Makes the value to return from what the SQL gave. */
  present?: (value: string) => string;
}

export interface Plan {
  level: Level;
  from: string;
  fields: Field[];
  clauses: Clause[];
  /** Some clause has an index, which must not lose to the index that gives the order. */
  selective: boolean;
}

/** Sorts after any other character. */
const LAST = '\u{10ffff}';
const MOST_LISTED = 10_000;
const MOST_ALTERNATIVES = 50;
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

function gathered(key: Key): string {
  const column = `"${key.level}_"."${key.column}"`;
  const distinct = `select ${column} as value ${descendants('STUDY', key.level, 'studies.id')} and ${column} <> '' group by 1 order by 1`;
  return `(select coalesce(string_agg(value, '\\'), '') from (${distinct}) gathered)`;
}

/** The table that answers a stored key. Below patient level, a study answers with its own demographics. */
function tableOf(key: Key, level: Level): string {
  return TABLES[key.level === 'PATIENT' && level !== 'PATIENT' ? 'STUDY' : key.level];
}

function between(column: string, from: string, to: string): Clause {
  return { sql: `(${column} >= ? and ${column} <= ?)`, bindings: [from, to] };
}

function either(clauses: (Clause | undefined)[]): Clause | undefined {
  if (clauses.length > MOST_ALTERNATIVES || !clauses.every((clause) => clause !== undefined)) return undefined;
  return {
    sql: `(${clauses.map(({ sql }) => sql).join(' or ')})`,
    bindings: clauses.flatMap(({ bindings }) => bindings),
  };
}

/** The value holds the longest run of plain characters in the pattern. SQLite ignores case here, which is only wider. */
function holdsPartOf(column: string, pattern: string): Clause | undefined {
  const [longest = ''] = pattern.split(/[*?\\]/).sort((a, b) => b.length - a.length);
  const part = [...longest].slice(0, 100).join('');
  return part ? { sql: `${column} like ? escape '!'`, bindings: [`%${part.replace(/[!%_]/g, '!$&')}%`] } : undefined;
}

function startsLike(column: string, pattern: string): Clause | undefined {
  if (!hasWildcard(pattern) && pattern.length < Limits.orderedValueCharacters)
    return { sql: `${column} = ?`, bindings: [pattern] };
  const start = [...(pattern.split(/[*?]/, 1)[0] ?? '')].slice(0, 100).join('');
  return start ? between(column, start, start + LAST) : undefined;
}

/** A clause on an ordered column that holds one value. */
function indexedClause(key: Key, table: string, criterion: Criterion): Clause | undefined {
  const column = `${table}."${key.column}"`;
  switch (criterion.kind) {
    case 'uids':
      if (criterion.anyOf.length > MOST_LISTED) return undefined;
      return { sql: `${column} in (${criterion.anyOf.map(() => '?').join()})`, bindings: criterion.anyOf };
    case 'text':
      return either(criterion.anyOf.map((pattern) => startsLike(column, pattern)));
    case 'range':
      // A date stored as a year or a month sorts before its first day.
      return criterion.vr === 'DA'
        ? between(column, criterion.from.replace(/(00)+$/, ''), criterion.to + LAST)
        : undefined;
    case 'name': {
      const pattern = foldCase(criterion.groups[0] ?? '').replace(/\^[*^]*$/, '*');
      return either(groupColumns(key).map((group) => startsLike(`${table}.${group}`, pattern)));
    }
    case 'numbers':
      return undefined;
  }
}

/** A clause that no index helps with, but that spares fetching most rows. */
function filterClause(key: Key, sql: string, table: string | undefined, criterion: Criterion): Clause | undefined {
  if (criterion.kind === 'text' || criterion.kind === 'uids')
    return either(criterion.anyOf.map((each) => holdsPartOf(sql, each)));
  if (criterion.kind === 'name' && table) {
    const pattern = foldCase(criterion.groups[0] ?? '').replaceAll('^', '*');
    return either(groupColumns(key).map((group) => holdsPartOf(`${table}.${group}`, pattern)));
  }
  return { sql: `${sql} <> ''`, bindings: [] };
}

function planKey(plan: Plan, key: Key, wanted: string): void {
  const { keyword, vr } = key;
  if (key.countOf) {
    const rows = descendants(key.level, key.countOf, idOf(key.level, plan.level));
    return void plan.fields.push({ keyword, sql: `(select count(*) ${rows})` });
  }
  const source = key.distinctOf ? keyFor(key.distinctOf) : depthOf(key.level) > depthOf(plan.level) ? key : undefined;
  const table = source ? undefined : tableOf(key, plan.level);
  const field: Field = { keyword, sql: source ? gathered(source) : `${table}."${key.column}"` };
  plan.fields.push(field);
  // The attribute holds one value, so a study answers with that of a series which matched.
  if (source === key) field.present = (all) => all.split('\\').find((value) => field.matches?.(value) ?? true) ?? all;

  const plain = wanted.replaceAll('\0', '');
  const value = key.indexed && (vr === 'LO' || vr === 'SH') && !hasWildcard(plain) ? indexValue(key, plain) : plain;
  const criterion = parseCriterion(keyword, vr, value, key.distinctOf !== undefined);
  if (!criterion) return;
  field.matches = matcherFor(criterion, vr);
  const indexed = key.indexed && table ? indexedClause(key, table, criterion) : undefined;
  const clause = indexed ?? filterClause(key, field.sql, table, criterion);
  if (clause) plan.clauses.push(clause);
  if (indexed) plan.selective = true;
}

export function planSearch({ level, keys, under }: Query): Plan {
  const joins = {
    PATIENT: 'patients',
    STUDY: 'studies',
    SERIES: 'series join studies on studies.id = series.study_fk',
    IMAGE: 'instances join series on series.id = instances.series_fk join studies on studies.id = series.study_fk',
  };
  const plan: Plan = { level, from: joins[level], fields: [], clauses: [], selective: under !== undefined };
  if (under) {
    if (depthOf(under.level) > depthOf(level)) throw new Failure('invalid', `A ${level} is not under a ${under.level}`);
    plan.clauses.push({ sql: `${idOf(under.level, level)} = ?`, bindings: [under.id] });
  }
  for (const [keyword, wanted] of Object.entries(keys)) {
    const key = keyFor(keyword);
    if (key && isAnsweredAt(key, level)) planKey(plan, key, wanted);
  }
  return plan;
}

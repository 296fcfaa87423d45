/** The SQL condition for one key of a query. It may let through rows that do not match. */

import { Limits } from '../../base/limits.js';
import { fuzzyColumn, groupColumns, type Key } from '../../model/keys.js';
import type { Criterion } from '../../model/matching.js';
import { foldCase, foldFuzzily } from '../../model/names.js';
import { hasWildcard } from '../../model/wildcard.js';

export interface Clause {
  sql: string;
  bindings: (string | number)[];
}

/** Sorts after any other character. */
const LAST = '\u{10ffff}';
export const MOST_LISTED = 10_000;
const MOST_ALTERNATIVES = 50;

/** As much of a long text as its database index holds. */
export const startOf = (column: string) => `substr(${column}, 1, 64)`;

function between(column: string, from: string, to: string): Clause {
  return { sql: `(${column} >= ? and ${column} <= ?)`, bindings: [from, to] };
}

export function either(clauses: (Clause | undefined)[]): Clause | undefined {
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

/** The fuzzy column is in the order of a name's first group. So names with more groups are all let through. */
function startsFuzzily(key: Key, table: string, pattern: string): Clause | undefined {
  const column = startOf(`${table}.${fuzzyColumn(key)}`);
  const start = [...(foldFuzzily(pattern).split(/[*?^=\\]/, 1)[0] ?? '')].slice(0, 64).join('');
  if (!start) return undefined;
  const notFilledIn = { sql: `${column} = ''`, bindings: [] };
  const laterGroups = groupColumns(key).slice(1);
  return either([
    between(column, start, start + LAST),
    notFilledIn,
    ...laterGroups.map((group) => between(`${table}.${group}`, '\x01', LAST + LAST)),
  ]);
}

/** SQL folds the case of ASCII only, so any other character stands for anything here. */
export function holdsInAnyCase(column: string, word: string): Clause {
  const pattern = word.replace(/[!%_]/g, '!$&').replace(/[^ -~]+|[*?]/g, '%');
  return { sql: `lower(${column}) like ? escape '!'`, bindings: [`%${pattern.toLowerCase()}%`] };
}

/** A clause on an ordered column. It misses a row whose column holds several values. */
export function indexedClause(key: Key, table: string, criterion: Criterion): Clause | undefined {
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
      const [wanted = ''] = criterion.groups;
      const pattern = foldCase(wanted).replace(/\^[*^]*$/, '*');
      const literal = groupColumns(key).map((group) => startsLike(`${table}.${group}`, pattern));
      return either(criterion.fuzzy ? [literal[0], startsFuzzily(key, table, wanted)] : literal);
    }
    case 'numbers':
      return undefined;
  }
}

/** A clause that no index helps with, but that spares fetching most rows. */
export function filterClause(
  key: Key,
  sql: string,
  table: string | undefined,
  criterion: Criterion,
): Clause | undefined {
  if (criterion.kind === 'text' || criterion.kind === 'uids')
    return either(criterion.anyOf.map((each) => holdsPartOf(sql, each)));
  if (criterion.kind !== 'name' || !table) return { sql: `${sql} <> ''`, bindings: [] };
  const pattern = (criterion.groups[0] ?? '').replaceAll('^', '*');
  const [holdsSeveral, fuzzy] = [{ sql: hasBackslash(sql), bindings: [] }, fuzzyColumn(key)];
  const literal = [
    ...groupColumns(key).map((group) => holdsPartOf(`${table}.${group}`, foldCase(pattern))),
    holdsSeveral,
  ];
  if (!criterion.fuzzy) return either(literal);
  if (!fuzzy) return { sql: `${sql} <> ''`, bindings: [] };
  const notFilledIn = { sql: `${table}.${fuzzy} = ''`, bindings: [] };
  return either([holdsPartOf(`${table}.${fuzzy}`, foldFuzzily(pattern)), notFilledIn, ...literal]);
}

export function hasBackslash(sql: string): string {
  return `replace(${sql}, '\\', '') <> ${sql}`;
}

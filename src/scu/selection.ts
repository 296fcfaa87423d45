/** Plans the queries that find what a user's keys select on another node. */

import type { Dataset } from '../dicom/dataset.js';
import { findTag } from '../dicom/dictionary.js';
import { depthOf, keyFor, type Level, type Values } from '../model/keys.js';
import { uniqueKeys, type Model } from '../model/models.js';
import { hasWildcard } from '../model/wildcard.js';

// A node ignores a key that it lacks, or that is below the level asked,
// and then everything matches: a retrieve must not trust such matches.

/** These say how to read a query, and select nothing. */
const NOT_MATCHED = ['SpecificCharacterSet', 'QueryRetrieveLevel', 'TimezoneOffsetFromUTC'];

/** The level of the model that answers a key, or the nearest one. A key that we do not know is taken for a study's. */
function levelOf({ levels }: Model, keyword: string): Level {
  const depth = depthOf(keyFor(keyword)?.level ?? 'STUDY');
  return levels.find((level) => depthOf(level) >= depth) ?? 'STUDY';
}

export function lowestLevel(model: Model, keys: Values): Level {
  const levels = Object.keys(keys).flatMap((keyword) => (NOT_MATCHED.includes(keyword) ? [] : levelOf(model, keyword)));
  return model.levels.findLast((level) => levels.includes(level)) ?? 'STUDY';
}

/** Whether the keys can be used for a C-MOVE without a query first. */
export function isDefinite(model: Model, level: Level, keys: Values): boolean {
  const unique = uniqueKeys(model, level);
  return (
    unique.every((key) => keys[key]) &&
    Object.entries(keys).every(([key, value]) => unique.includes(key) && !hasWildcard(value))
  );
}

/** The queries that lead down to `last`: one for each level that has keys, and the last with all that are left. */
export function keysByLevel(model: Model, last: Level, keys: Values): { level: Level; keys: Values }[] {
  const steps: { level: Level; keys: Values }[] = [];
  const left = new Map(Object.entries(keys));
  const modifiers = Object.fromEntries([...left].filter(([keyword]) => NOT_MATCHED.includes(keyword)));
  for (const level of model.levels.filter((each) => depthOf(each) < depthOf(last))) {
    const own = [...left].filter(([keyword]) => keyFor(keyword) && levelOf(model, keyword) === level);
    for (const [keyword] of own) left.delete(keyword);
    if (own.length > 0) steps.push({ level, keys: { ...modifiers, ...Object.fromEntries(own) } });
  }
  return [...steps, { level: last, keys: Object.fromEntries(left) }];
}

/** A key that was to be matched, and for which the match shows no value. */
export function unansweredKey(keys: Values, match: Dataset): string | undefined {
  return Object.keys(keys).find(
    (name) => !NOT_MATCHED.includes(name) && /[^*]/.test(keys[name] ?? '') && !match.text(findTag(name) ?? 0),
  );
}

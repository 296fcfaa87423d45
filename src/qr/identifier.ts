/** Converts between C-FIND and retrieve identifiers (PS3.4 C.4) and the index's queries. */

import { Failure } from '../base/errors.js';
import { LATIN1 } from '../charset/index.js';
import { contentOf, Dataset, type Element } from '../dicom/dataset.js';
import { isPrivate, tagOf, vrOf } from '../dicom/dictionary.js';
import { fitsVr } from '../dicom/values.js';
import { isAnsweredAt, keyFor, UNIQUE_KEYS, type Key, type Level, type Values } from '../model/keys.js';
import { FindOption, uniqueKeys, type Model } from '../model/models.js';
import { AVAILABILITY, setTimeZone, TIME_ZONE } from '../model/qualifiers.js';
import { hasWildcard } from '../model/wildcard.js';
import type { Query } from '../storage/index/index.js';

function levelOf(identifier: Dataset, model: Model): Level {
  const named = identifier.text('QueryRetrieveLevel');
  const level = model.levels.find((each) => each === named.toUpperCase());
  if (level) return level;
  throw new Failure('invalid', named ? `${model.name} has no level ${named}` : 'Query/Retrieve Level is missing');
}

/** Any key of the level or above is matched, so a query is relational whether or not that was negotiated. */
export function parseQuery(identifier: Dataset, model: Model, negotiated?: Buffer): Query {
  const level = levelOf(identifier, model);
  const keys: Values = Object.fromEntries(uniqueKeys(model, level).map((keyword) => [keyword, '']));
  for (const { tag } of identifier.elements()) {
    const key = keyFor(tag);
    if (!key || !isAnsweredAt(key, level)) continue;
    keys[key.keyword] = key.qualifies ? '' : identifier.text(tag);
  }
  if (level !== 'PATIENT' && Object.keys(keys).some((keyword) => keyFor(keyword)?.vr === 'TM')) keys[TIME_ZONE] = '';
  return { level, keys, periods: negotiated?.[FindOption.Periods] === 1, fuzzy: negotiated?.[FindOption.Fuzzy] === 1 };
}

/** The unique key of its level says what a retrieve wants. Those above it, where they are given, narrow that. */
export function parseRetrieval(identifier: Dataset, model: Model): Values {
  const level = levelOf(identifier, model);
  const names = [...uniqueKeys(model, level), ...(level === 'PATIENT' ? ['IssuerOfPatientID'] : [])];
  const given = names.map((keyword) => [keyword, identifier.text(keyword)] as const);
  const keys = Object.fromEntries(given.filter(([, value]) => /[^\\\0]/.test(value) && !hasWildcard(value)));
  if (!keys[UNIQUE_KEYS[level]])
    throw new Failure('invalid', `${UNIQUE_KEYS[level]} must have a value, with no wildcard`);
  return keys;
}

/**
 * Returns a function that builds the response's identifier for each match. Keys that we do not answer come back empty.
 */
export function responder(
  identifier: Dataset,
  { level, keys }: Query,
  retrieveTitle: string,
): (values: Values) => Dataset {
  const answered = Object.keys(keys).map(keyFor) as Key[];
  const constant: Element[] = [];
  for (const { tag, vr, value } of contentOf(identifier).elements()) {
    const isCreator = isPrivate(tag) && vrOf(tag) === 'LO' && typeof value === 'string';
    constant.push({ tag, vr, value: isCreator ? value : vr === 'SQ' ? [] : '' });
  }
  constant.push({ tag: tagOf('QueryRetrieveLevel'), vr: 'CS', value: level });
  constant.push({ tag: tagOf('RetrieveAETitle'), vr: 'AE', value: retrieveTitle });
  if (identifier.has(AVAILABILITY)) constant.push({ tag: tagOf(AVAILABILITY), vr: 'CS', value: 'ONLINE' });
  return (values) => {
    const response = new Dataset();
    for (const element of constant) response.add(element);
    for (const { tag, vr, keyword } of answered) {
      const value = values[keyword] ?? '';
      response.add({ tag, vr, value: fitsVr(value, vr, LATIN1) ? value : '' });
    }
    setTimeZone(response, values[TIME_ZONE], identifier.has(TIME_ZONE));
    return response;
  };
}

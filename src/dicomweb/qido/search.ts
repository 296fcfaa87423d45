/** The Search transaction, QIDO-RS (PS3.18 10.6). */

import type { Audit } from '../../audit/audit.js';
import { collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { keyFor, type Values } from '../../model/keys.js';
import { describeKeys } from '../../model/values.js';
import type { Match } from '../../storage/index/index.js';
import { warn, type Exchange } from '../exchange.js';
import { LIST_OFFERS, sendDatasets } from '../http/datasets.js';
import { choose, acceptedBy } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { mapConcurrently } from '../map-concurrently.js';
import type { SearchLevel } from './attributes.js';
import { parseSearch, type Search } from './query.js';
import { fileAttributes, resultFor } from './results.js';

/** Matches after the page are counted only up to this number, so that the first page of a large archive stays quick. */
const MAX_COUNTED = 1000;
/** Matching on an attribute that is not indexed opens a file for each candidate. */
const MAX_CANDIDATES = 5000;

interface Page {
  matches: Iterable<Match> | AsyncIterable<Match>;
  /** How many more there are, in words, if any. */
  remaining?: string;
}

async function pageOf(access: InstanceAccess, search: Search): Promise<Page> {
  const { level, keys, tests, fuzzy, returned, offset, limit } = search;
  if (!keys) return { matches: [] };
  const { index } = access;
  const asked: Values = {};
  for (const tag of returned.keys()) asked[keyFor(tag)?.keyword ?? ''] = '';
  const query = { level, keys: { ...asked, ...keys }, fuzzy, periods: true };
  // A viewer shows the first page of studies, and its user looks for recent ones.
  const order = level === 'STUDY' ? 'newest' : undefined;
  const end = offset + (limit ?? Infinity);

  if (tests.length === 0) {
    const rest = { order, offset: end, limit: MAX_COUNTED + 1 } as const;
    const more = limit === undefined ? 0 : (await collect(index.search({ ...query, keys }, rest))).length;
    const remaining = more > MAX_COUNTED ? `more than ${MAX_COUNTED}` : more > 0 ? String(more) : undefined;
    return { matches: index.search(query, { order, offset, limit }), remaining };
  }
  const candidates = await collect(index.search(query, { order, limit: MAX_CANDIDATES + 1 }));
  if (candidates.length > MAX_CANDIDATES) {
    const remedy = `Narrow the search to ${MAX_CANDIDATES} candidates with other keys, such as StudyDate`;
    throw new Failure('invalid', `The search matches on an attribute that is not in the index. ${remedy}`);
  }
  const passes = async ({ id }: Match) => {
    const attributes = await fileAttributes(access, level, id);
    return tests.every((test) => test(attributes));
  };
  const verdicts = await collect(mapConcurrently(candidates, passes));
  const all = candidates.filter((_, at) => verdicts[at]);
  return { matches: all.slice(offset, end), remaining: all.length > end ? String(all.length - end) : undefined };
}

export async function search(
  access: InstanceAccess,
  audit: Audit,
  level: SearchLevel,
  exchange: Exchange,
): Promise<void> {
  const { response, target, root, actor } = exchange;
  const offer = choose(acceptedBy(exchange), LIST_OFFERS);
  const asked = parseSearch(level, target, exchange.query);
  const subject = { studyUid: target.studyUid, patientId: asked.keys?.PatientID };
  audit.record(actor, 'query', `${level} by QIDO-RS: ${describeKeys(asked.keys ?? {})}`, [subject]);

  const { matches, remaining } = await pageOf(access, asked);
  for (const warning of new Set(asked.warnings)) warn(exchange, warning);
  if (remaining) warn(exchange, `There are ${remaining} additional results that can be requested`);
  const results = mapConcurrently(matches, (match) => resultFor(access, asked, root, match));
  const first = await results.next();
  if (first.done) return void response.status(204).end();
  async function* all(json: Buffer) {
    yield json;
    yield* results;
  }
  await sendDatasets(response, offer, all(first.value));
}

/** C-FIND as SCP (PS3.4 C.4.1.3). */

import { setImmediate } from 'node:timers/promises';
import type { Audit } from '../audit/audit.js';
import { plural } from '../base/text.js';
import type { Request } from '../dimse/association.js';
import { Status } from '../dimse/status.js';
import type { Model } from '../model/models.js';
import { describeKeys } from '../model/values.js';
import { charsetOf, datasetOf, MATCHES_PER_TURN, type Reply, type Session } from '../service/service.js';
import type { IndexReader } from '../storage/index/index.js';
import { parseQuery, responder } from './identifier.js';

export async function* find(
  request: Request,
  session: Session,
  model: Model,
  { index, audit }: { index: IndexReader; audit: Audit },
): AsyncGenerator<Reply> {
  const identifier = await datasetOf(request, session);
  const query = parseQuery(identifier, model, request.context.extended);
  const identifierFor = responder(identifier, query, session.calledTitle);
  const requestedCharset = charsetOf(identifier);
  let matches = 0;
  try {
    for await (const { values } of index.search(query)) {
      if (request.cancelled.aborted) break;
      if (++matches % MATCHES_PER_TURN === 0) await setImmediate();
      yield { status: Status.Pending, dataset: identifierFor(values), requestedCharset };
    }
  } finally {
    const detail = `C-FIND at ${query.level} level for ${describeKeys(query.keys)}: ${plural(matches, 'match', 'matches')}`;
    audit.record(session.caller, 'query', detail);
  }
  yield { status: request.cancelled.aborted ? Status.Cancel : Status.Success };
}

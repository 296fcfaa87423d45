/** The Query/Retrieve services, for each information model. */

import { PLAIN_SYNTAXES } from '../dicom/syntaxes.js';
import { Operation } from '../dimse/command.js';
import { MODELS } from '../model/models.js';
import type { Right } from '../nodes/node.js';
import type { Handler, Service } from '../service/service.js';
import { find } from './find.js';
import { get, move, type RetrieveParts } from './retrieve.js';

/** The first byte asks for relational queries or retrieval; the others, for options that we lack (PS3.4 C.5). */
function relationalOnly(_sopClass: string, asked: Buffer): Buffer {
  return Buffer.from(asked.map((flag, at) => Number(at === 0 && flag === 1)));
}

function service(right: Right, offered: string, operation: number, handler: Handler): Service {
  const offers = (sopClass: string) => sopClass === offered;
  return { right, offers, syntaxes: PLAIN_SYNTAXES, handlers: { [operation]: handler }, negotiate: relationalOnly };
}

export function queryRetrieveServices(parts: RetrieveParts): Service[] {
  return MODELS.flatMap((model) => [
    service('query', model.find, Operation.CFind, (request, session) => find(request, session, model, parts)),
    service('retrieve', model.move, Operation.CMove, (request, session) => move(request, session, model, parts)),
    service('retrieve', model.get, Operation.CGet, (request, session) => get(request, session, model, parts)),
  ]);
}

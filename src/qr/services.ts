/** The Query/Retrieve services, for each information model. */

import { PLAIN_SYNTAXES } from '../dicom/syntaxes.js';
import { Operation } from '../dimse/command.js';
import { FindOption, grantOptions, MODELS } from '../model/models.js';
import type { Right } from '../nodes/node.js';
import type { Handler, Service } from '../service/service.js';
import { find } from './find.js';
import { get, move, type RetrieveParts } from './retrieve.js';

function service(right: Right, offered: string, operation: number, handler: Handler): Service {
  const offers = (sopClass: string) => sopClass === offered;
  const options = operation === Operation.CFind ? Object.values(FindOption) : [FindOption.Relational];
  return {
    right,
    offers,
    syntaxes: PLAIN_SYNTAXES,
    handlers: { [operation]: handler },
    negotiate: (_, asked) => grantOptions(asked, options),
  };
}

export function queryRetrieveServices(parts: RetrieveParts): Service[] {
  return MODELS.flatMap((model) => [
    service('query', model.find, Operation.CFind, (request, session) => find(request, session, model, parts)),
    service('retrieve', model.move, Operation.CMove, (request, session) => move(request, session, model, parts)),
    service('retrieve', model.get, Operation.CGet, (request, session) => get(request, session, model, parts)),
  ]);
}

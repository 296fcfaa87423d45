/** Negotiates presentation contexts, by the services on offer and the caller's rights. */

import { canHoldVideo } from '../dicom/storage-classes.js';
import { EXPLICIT_LITTLE, isVideo } from '../dicom/syntaxes.js';
import { Operation } from '../dimse/command.js';
import { ContextResult, type Acceptance, type AssociationRequest, type Context } from '../dimse/negotiation.js';
import { RIGHTS, type Right } from '../nodes/node.js';
import type { Service } from '../service/service.js';

export function serviceFor(services: readonly Service[], sopClass: string): Service | undefined {
  return services.find((service) => service.offers(sopClass));
}

export function isAllowed({ right }: Service, rights: readonly Right[]): boolean {
  return right === undefined || rights.includes(right);
}

/** The rights that a request's contexts call for. */
export function rightsWanted({ proposals }: AssociationRequest, services: readonly Service[]): Right[] {
  // A viewer proposes storage classes in order to receive.
  const gets = proposals.some(({ sopClass }) => serviceFor(services, sopClass)?.handlers[Operation.CGet]);
  const wanted = proposals.map(({ sopClass }) => serviceFor(services, sopClass)?.right);
  return RIGHTS.filter((right) => wanted.includes(right) && !(gets && right === 'store'));
}

/**
 * The syntax is chosen before we know what will be retrieved. Nearly everything converts to Explicit VR Little Endian,
 * but video converts to nothing, so a viewer gets it by offering its syntax first. Some do that for every class.
 */
function syntaxToSendIn(sopClass: string, offered: readonly string[]): string | undefined {
  const [first] = offered;
  if (first && isVideo(first) && canHoldVideo(sopClass)) return first;
  return offered.includes(EXPLICIT_LITTLE) ? EXPLICIT_LITTLE : (offered.find((each) => !isVideo(each)) ?? first);
}

/** Decides on each proposed context: a pure function of the request, the services and the caller's rights. */
export function negotiateContexts(
  request: AssociationRequest,
  services: readonly Service[],
  rights: readonly Right[],
): Omit<Acceptance, 'maxPdu'> {
  const proposals = request.proposals.map((proposal) => ({
    ...proposal,
    service: serviceFor(services, proposal.sopClass),
  }));
  const mayGet = proposals.some(({ service }) => service?.handlers[Operation.CGet] && isAllowed(service, rights));
  const contexts: Context[] = [];
  const refused = new Map<number, number>();
  const extended = new Map<string, Buffer>();

  for (const { id, sopClass, syntaxes, roles, service } of proposals) {
    if (!service) {
      refused.set(id, ContextResult.UnknownClass);
      continue;
    }
    // The storage contexts of a C-GET carry instances from us, and need the right to retrieve and not to store.
    const weSend = mayGet && service.handlers[Operation.CStore] !== undefined && roles?.scp !== false;
    const allowed = isAllowed(service, rights);
    const usable = syntaxes.filter((syntax) => service.syntaxes.includes(syntax));
    const syntax = weSend ? syntaxToSendIn(sopClass, usable) : usable[0];
    if (!allowed && !weSend) refused.set(id, ContextResult.UserRejection);
    else if (!syntax) refused.set(id, ContextResult.UnknownSyntaxes);
    else {
      const asked = request.extended.get(sopClass);
      if (asked && service.negotiate) extended.set(sopClass, service.negotiate(sopClass, asked));
      const granted = roles && { scu: roles.scu && allowed, scp: roles.scp && weSend };
      contexts.push({ id, sopClass, syntax, roles: granted, extended: extended.get(sopClass) });
    }
  }
  return { contexts, refused, extended };
}

/** Accepts or rejects an association request, and gives the reason and the remedy for a rejection. */

import type { IncomingAssociation } from '../dimse/handshake.js';
import { ContextResult, Reject, type Acceptance, type RejectCode } from '../dimse/negotiation.js';
import type { Node } from '../nodes/node.js';
import { joinRights, type RejectionCause, type RemedyFor } from '../nodes/rejections.js';
import type { NodeTable } from '../nodes/table.js';
import type { Service } from '../service/service.js';
import { negotiateContexts, rightsWanted } from './contexts.js';

export interface Refused {
  code: RejectCode;
  cause: RejectionCause;
  lacksRight?: boolean;
  reason: string;
  remedy: string;
  remedyFor?: RemedyFor;
}

export interface Admitted {
  node: Node;
  acceptance: Omit<Acceptance, 'maxPdu'>;
}

export interface Policy {
  /** Those of the settings. */
  ourTitles: readonly string[];
  /** Those that were allowed in the web interface. */
  calledTitles: { has(title: string): Promise<boolean> };
  nodes: NodeTable;
  services: readonly Service[];
}

export const TOO_MANY: Refused = {
  code: Reject.LocalLimit,
  cause: 'too-many',
  reason: 'The limit on simultaneous associations is reached',
  remedy: 'Raise maxAssociations, or look for a device that leaves its associations open',
};

/** A title from the network, safe to paste into a shell. */
const quoted = (title: string) => (/^[\w.][\w.-]*$/.test(title) ? title : `'${title.replaceAll("'", "'\\''")}'`);

/** Decides on a caller by the node table. The limit on associations is checked afterwards. */
export async function admit(
  { request, unsupported }: IncomingAssociation,
  host: string,
  { ourTitles, calledTitles, nodes, services }: Policy,
): Promise<Admitted | Refused> {
  const { callingTitle, calledTitle } = request;
  if (unsupported) {
    const what = unsupported === Reject.ProtocolVersion ? 'protocol version' : 'application context';
    return {
      code: unsupported,
      cause: 'protocol',
      reason: `The ${what} is not DICOM's`,
      remedy: 'Check that the device speaks DICOM 3',
    };
  }
  if (!ourTitles.includes(calledTitle) && !(await calledTitles.has(calledTitle))) {
    const remedy = `Have the device call ${ourTitles[0]}, allow it in the web interface, or add the title to extraAeTitles`;
    return {
      code: Reject.CalledTitle,
      cause: 'called-title',
      reason: `It called ${calledTitle || 'no title'}, which is not one of our titles`,
      remedy,
    };
  }

  const node = await nodes.match(callingTitle, host);
  const remedyFor: RemedyFor = (wanted) => {
    const rights = joinRights(node?.rights, wanted).join(',') || 'store';
    const add = `filmroom node add ${quoted(callingTitle)} --host ${host} --rights ${rights}`;
    return `Allow it in the web interface, or run: ${add}`;
  };
  const allowing = () => ({ remedy: remedyFor(rightsWanted(request, services)), remedyFor });
  if (!node) {
    const hosts = (await nodes.withTitle(callingTitle)).map((each) => each.host);
    const like = await nodes.titleLike(callingTitle);
    const unknown = `The calling title is unknown${like === callingTitle ? '' : `; the node ${like} differs in case`}`;
    const reason = hosts.length > 0 ? `The title is known, but only from ${hosts.join(', ')}` : unknown;
    const cause = hosts.length > 0 ? 'wrong-host' : 'unknown-title';
    return { code: Reject.CallingTitle, cause, reason, ...allowing() };
  }
  if (!node.enabled) {
    const remedy = `Enable it in the web interface, or run: filmroom node edit ${quoted(node.aeTitle)} --host ${quoted(node.host)} --enabled`;
    return {
      code: Reject.CallingTitle,
      cause: 'disabled',
      reason: `The node ${node.aeTitle} at ${node.host} is disabled`,
      remedy,
    };
  }

  const acceptance = negotiateContexts(request, services, node.rights);
  if (acceptance.contexts.length > 0) return { node, acceptance };
  const refused = { code: Reject.NoReason, cause: 'no-context' } as const;
  const results = [...acceptance.refused.values()];
  const lacking = rightsWanted(request, services).filter((right) => !node.rights.includes(right));
  if (lacking.length > 0) {
    const reason = `It lacks the right to ${lacking.join(' and ').replace('worklist', 'use the worklist')}`;
    return { ...refused, lacksRight: true, reason, ...allowing() };
  }
  if (results.includes(ContextResult.UnknownSyntaxes)) {
    return {
      ...refused,
      reason: 'It proposed no transfer syntax that we accept',
      remedy: 'Set the device to a standard transfer syntax',
    };
  }
  const reason = `It proposed no SOP class that we offer (the first was ${request.proposals[0]?.sopClass.slice(0, 64) ?? 'none'})`;
  return { ...refused, reason, remedy: 'If that is a private storage class, add it to privateStorageClasses' };
}

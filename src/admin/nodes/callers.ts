/** Rejected callers, and the node or the called title that would allow each. */

import { aeTitle as titleSchema } from '../../base/validate.js';
import type { Node, NodeFields } from '../../nodes/node.js';
import { joinRights, type RecordedRejection, type Rejections } from '../../nodes/rejections.js';
import type { NodeTable } from '../../nodes/table.js';
import type { CalledTitles } from '../../upkeep/called-titles.js';

export interface CallerParts {
  nodes: NodeTable;
  rejections: Rejections;
  calledTitles: CalledTitles;
  settings: { aeTitle: string; extraAeTitles: string[] };
}

export interface RejectedCaller extends RecordedRejection {
  /** The node that would allow it, with an ID if an existing node is to be changed. Absent if no node can help. */
  allowing?: Partial<NodeFields> & { id?: number };
  /** The title that it called, if the archive would have to answer to that too. */
  newTitle?: string;
}

const NODE_CAUSES = ['unknown-title', 'wrong-host', 'disabled'];

/** A node for this caller alone, so that allowing one device never adds rights to a `*` node or an address range. */
function nodeFor(
  { callingTitle: aeTitle, host, wantedRights }: RecordedRejection,
  node?: Node,
): RejectedCaller['allowing'] {
  // As a node's title, an asterisk would let every title in.
  if (aeTitle === '*' || aeTitle === '') return undefined;
  const rights = joinRights(wantedRights, node?.rights);
  if (node?.aeTitle === aeTitle && !/[/*]/.test(node.host)) return { ...node, rights, enabled: true };
  return { aeTitle, host, rights: rights.length > 0 ? rights : ['store'], area: node?.area, enabled: true };
}

/** Every title that the archive answers to, its own first. */
export async function ourTitles({ settings, calledTitles }: Pick<CallerParts, 'settings' | 'calledTitles'>) {
  return [...new Set([settings.aeTitle, ...settings.extraAeTitles, ...(await calledTitles.list())])];
}

/** A caller that was rejected for the title that it called. Undefined once it would be admitted. */
function callerOfTitle(rejection: RecordedRejection, node: Node | undefined, titles: string[]) {
  const { calledTitle, wantedRights } = rejection;
  // A node that has some of the rights is admitted, and may lack the others on purpose.
  const isAdmitted = node?.enabled && (wantedRights.length === 0 || wantedRights.some((r) => node.rights.includes(r)));
  const allowing = isAdmitted ? undefined : nodeFor(rejection, node);
  if (titles.includes(calledTitle))
    return isAdmitted ? undefined : { ...rejection, reason: 'No node admits it', allowing };
  const canHelp = titleSchema.safeParse(calledTitle).success && (isAdmitted || allowing);
  return canHelp ? { ...rejection, allowing, newTitle: calledTitle } : rejection;
}

/** An HL7 sender has no title of its own, and is known by its address. Undefined once it would be admitted. */
function hl7Caller(rejection: RecordedRejection, node: Node | undefined): RejectedCaller | undefined {
  const own = node?.host === rejection.host && node.aeTitle !== '*' ? node : undefined;
  const allowing = nodeFor({ ...rejection, callingTitle: own?.aeTitle ?? rejection.callingTitle }, own);
  return node?.enabled ? undefined : { ...rejection, allowing };
}

/** The rejected callers, except those that would now be admitted. */
export async function rejectedCallers(parts: CallerParts): Promise<RejectedCaller[]> {
  const [listed, titles] = await Promise.all([parts.rejections.list(), ourTitles(parts)]);
  const callers = listed.map(async (rejection): Promise<RejectedCaller | undefined> => {
    if (rejection.cause === 'hl7-sender') return hl7Caller(rejection, await parts.nodes.hl7Sender(rejection.host));
    const node = await parts.nodes.match(rejection.callingTitle, rejection.host);
    if (rejection.cause === 'called-title') return callerOfTitle(rejection, node, titles);
    const lacksRight = rejection.wantedRights.some((right) => !node?.rights.includes(right));
    const aboutRights = rejection.lacksRight;
    if (!aboutRights && !NODE_CAUSES.includes(rejection.cause)) return rejection;
    return node?.enabled && !(aboutRights && lacksRight)
      ? undefined
      : { ...rejection, allowing: nodeFor(rejection, node) };
  });
  return (await Promise.all(callers)).filter((caller) => caller !== undefined);
}

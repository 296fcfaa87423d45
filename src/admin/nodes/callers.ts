/** Rejected callers, and the node that would allow each. */

import { RIGHTS, type Node, type NodeFields } from '../../nodes/node.js';
import type { RecordedRejection, Rejections } from '../../nodes/rejections.js';
import type { NodeTable } from '../../nodes/table.js';

export interface RejectedCaller extends RecordedRejection {
  /** The node that would allow it, with an ID if an existing node is to be changed. Absent if no node can help. */
  allowing?: Partial<NodeFields> & { id?: number };
}

const NODE_CAUSES = ['unknown-title', 'wrong-host', 'disabled'];

/** A node for this caller alone, so that allowing one device never adds rights to a `*` node or an address range. */
function nodeFor(
  { callingTitle: aeTitle, host, wantedRights }: RecordedRejection,
  node?: Node,
): RejectedCaller['allowing'] {
  // As a node's title, an asterisk would let every title in.
  if (aeTitle === '*' || aeTitle === '') return undefined;
  const rights = RIGHTS.filter((right) => wantedRights.includes(right) || node?.rights.includes(right));
  if (node?.aeTitle === aeTitle && !/[/*]/.test(node.host)) return { ...node, rights, enabled: true };
  return { aeTitle, host, rights: rights.length > 0 ? rights : ['store'], area: node?.area, enabled: true };
}

/** The rejected callers, except those that the node table now allows. */
export async function rejectedCallers({
  nodes,
  rejections,
}: {
  nodes: NodeTable;
  rejections: Rejections;
}): Promise<RejectedCaller[]> {
  const callers = (await rejections.list()).map(async (rejection): Promise<RejectedCaller[]> => {
    const node = await nodes.match(rejection.callingTitle, rejection.host);
    const lacksRight = rejection.wantedRights.some((right) => !node?.rights.includes(right));
    const aboutRights = rejection.lacksRight;
    if (!aboutRights && !NODE_CAUSES.includes(rejection.cause)) return [rejection];
    return node?.enabled && !(aboutRights && lacksRight) ? [] : [{ ...rejection, allowing: nodeFor(rejection, node) }];
  });
  return (await Promise.all(callers)).flat();
}

import { RIGHTS, type Node, type NodeFields } from '../../nodes/node.js';
import type { RecordedRejection, Rejections } from '../../nodes/rejections.js';
import type { NodeTable } from '../../nodes/table.js';

export interface RejectedCaller extends RecordedRejection {
  /** The row that would let it in; with an ID where an existing row is to change. Absent if no row can help. */
  allowing?: Partial<NodeFields> & { id?: number };
}

const ABOUT_THE_ROW = ['unknown-title', 'wrong-host', 'disabled'];

/** A row for this caller alone, so that allowing one device never widens a `*` row or a range. */
function rowFor(
  { callingTitle: aeTitle, host, wantedRights }: RecordedRejection,
  node?: Node,
): RejectedCaller['allowing'] {
  // As a row's title, an asterisk would let every title in.
  if (aeTitle === '*' || aeTitle === '') return undefined;
  const rights = RIGHTS.filter((right) => wantedRights.includes(right) || node?.rights.includes(right));
  if (node?.aeTitle === aeTitle && !/[/*]/.test(node.host)) return { ...node, rights, enabled: true };
  return { aeTitle, host, rights: rights.length > 0 ? rights : ['store'], area: node?.area, enabled: true };
}

/** The rejected callers, without those that the node table has let in since. */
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
    const aboutRights = rejection.cause === 'no-context' && rejection.reason.startsWith('It lacks');
    if (!aboutRights && !ABOUT_THE_ROW.includes(rejection.cause)) return [rejection];
    return node?.enabled && !(aboutRights && lacksRight) ? [] : [{ ...rejection, allowing: rowFor(rejection, node) }];
  });
  return (await Promise.all(callers)).flat();
}

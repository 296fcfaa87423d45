/** Finds the node title that was meant by one typed in another case. */

import type { Node } from './node.js';

/** The title as the node table spells it. It stays as typed if a node has it, or if none or several are like it. */
export function titleAsMeant(typed: string, nodes: readonly Pick<Node, 'aeTitle'>[]): string {
  const titles = new Set(nodes.map(({ aeTitle }) => aeTitle));
  const [like, another] = [...titles].filter((title) => title.toUpperCase() === typed.toUpperCase());
  return like && !another ? like : typed;
}

/** The nodes that the archive can call, for forms that choose a destination. */

import { Failure } from '../../base/errors.js';
import { isDestination, whyNotCallable, type Destination } from '../../nodes/node.js';
import type { NodeTable } from '../../nodes/table.js';
import type { Choice } from '../view/forms.js';
import { html } from '../view/html.js';
import { empty } from '../view/widgets.js';

/** The node with that ID. Throws, with the reason, if it cannot be called. */
export async function callableNode(nodes: NodeTable, id: number | string): Promise<Destination> {
  if (!/^\d+$/.test(String(id))) throw new Failure('invalid', 'Choose a node');
  const node = await nodes.get(Number(id));
  if (!isDestination(node)) throw new Failure('invalid', `Node ${node.aeTitle} ${whyNotCallable(node)}`);
  return node;
}

/** The nodes that we can call, by ID. */
export async function destinationChoices(nodes: NodeTable): Promise<Choice[]> {
  const all = (await nodes.list()).filter(isDestination);
  return all.map(({ id, aeTitle, host, description }) => [String(id), `${aeTitle} (${description || host})`]);
}

export const NO_DESTINATIONS = empty(
  'nodes',
  'No node can be called',
  html`You need an enabled node with a port, and a single host or a call host. <a href="/nodes/new">Add one</a>.`,
);

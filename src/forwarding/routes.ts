/** Forwarding rules: stores them, and queues a job for each arriving instance that matches. */

import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { Failure, InvalidFields, isFailure } from '../base/errors.js';
import { aeTitle, validate } from '../base/validate.js';
import { insertRow, type Database, type Row } from '../db/database.js';
import type { Values } from '../model/keys.js';
import { codesAsMeant, lenientMatcher } from '../model/typed-keys.js';
import { describeKeys } from '../model/values.js';
import { isDestination, whyNotCallable, type Node } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import { titleAsMeant } from '../nodes/titles.js';
import { withEdits, type FollowUp } from '../storage/archive/index.js';
import type { Sender } from '../storage/index/index.js';
import { enqueueForward } from './jobs.js';

/** A forwarding rule. It is deleted with its destination node. */
export interface Route {
  id: number;
  nodeId: number;
  /** The destination's title. */
  node: string;
  /** The title that an instance must have come from. Null for any source, imports and uploads included. */
  source: string | null;
  keys: Values;
}

const routeSchema = z.strictObject({
  node: z.union([z.int(), z.string().trim().min(1, 'is required')], { error: 'must be the title or the ID of a node' }),
  source: z.preprocess((value) => (value === '' || value === '*' ? null : value), aeTitle.nullable()).default(null),
  keys: z.record(z.string(), z.string().min(1, 'each key needs a value')).default({}),
});

/** Another process's edit is seen this much later, at most. */
const FRESH_MS = 500;

export function describeRoute({ node, source, keys }: DraftRoute): string {
  return `${describeKeys(keys)} from ${source ?? 'any source'} to ${node}`;
}

/** Whether a sender is this node. An equal title is enough, unless the sender matches another node that we can call. */
export async function isSender(nodes: NodeTable, node: Pick<Node, 'id' | 'aeTitle'>, sender: Sender): Promise<boolean> {
  if (sender.via !== 'dimse' || sender.title !== node.aeTitle) return false;
  const caller = await nodes.match(sender.title, sender.host);
  return !caller || caller.id === node.id || !isDestination(caller);
}

/** A rule that is not stored yet. */
export type DraftRoute = Omit<Route, 'id'>;

export type RouteMatcher = (sender: Sender, values: Values) => Promise<boolean>;

/** Whether a rule forwards an instance. */
export async function routeMatcher(
  nodes: NodeTable,
  { nodeId, node, source, keys }: DraftRoute,
): Promise<RouteMatcher> {
  const matches = lenientMatcher(keys);
  // An earlier version stored the source as typed.
  const sources = source === null ? undefined : [source, await nodes.titleLike(source)];
  return async (sender, values) =>
    (!sources || sources.includes(sender.title)) &&
    matches(values) &&
    !(await isSender(nodes, { id: nodeId, aeTitle: node }, sender));
}

export class Routes {
  private readonly cache = new LRUCache<'all', (Route & { matches: RouteMatcher })[]>({
    max: 1,
    ttl: FRESH_MS,
    ttlResolution: 0,
    ignoreFetchAbort: true,
    fetchMethod: async () =>
      Promise.all(
        (await this.list()).map(async (route) => ({ ...route, matches: await routeMatcher(this.nodes, route) })),
      ),
  });

  constructor(
    private readonly db: Database,
    private readonly nodes: NodeTable,
  ) {}

  async list(): Promise<Route[]> {
    const rows = await this.db
      .read('routes')
      .join('nodes', 'nodes.id', 'node_id')
      .leftJoin('nodes as sources', 'sources.id', 'source_node_id')
      .orderBy('routes.id')
      .select<Row[]>('routes.*', 'nodes.ae_title as node', 'sources.ae_title as source');
    return rows.map((row) => ({
      id: Number(row.id),
      nodeId: Number(row.node_id),
      node: String(row.node),
      source: (row.source ?? row.source_title) as string | null,
      keys: JSON.parse(String(row.match_keys)) as Values,
    }));
  }

  /** The rule as it was meant. Takes what `add` takes, and throws as it does. */
  async draft(input: unknown): Promise<DraftRoute | Route> {
    const typed = validate(routeSchema, input);
    try {
      lenientMatcher(typed.keys);
    } catch (error) {
      throw isFailure(error) ? new InvalidFields({ keys: error.message }) : error;
    }
    const nodes = await this.nodes.list();
    const node = pickDestination(nodes, typed.node);
    const source = typed.source && titleAsMeant(typed.source, nodes);
    const isOnlyOne = nodes.filter((each) => each.aeTitle === node.aeTitle).length === 1;
    if (source === node.aeTitle && isOnlyOne) {
      throw new InvalidFields({ source: 'nothing is ever sent back to where it came from' });
    }
    const canonical = (values: Values) => JSON.stringify(values, Object.keys(values).sort());
    const keys = codesAsMeant(typed.keys);
    const duplicate = (await this.list()).find(
      (route) => route.nodeId === node.id && route.source === source && canonical(route.keys) === canonical(keys),
    );
    const draft = { nodeId: node.id, node: node.aeTitle, source, keys };
    if (!duplicate) return draft;
    // A script may add both spellings, which an earlier version took for two rules.
    if (source !== typed.source || canonical(keys) !== canonical(typed.keys)) return duplicate;
    throw new InvalidFields({ keys: `route ${duplicate.id} does that already` });
  }

  /** `{ node, source?, keys? }`: a node's title or numeric ID, a calling title, values by keyword. Throws InvalidFields. */
  async add(input: unknown): Promise<Route> {
    const draft = await this.draft(input);
    if ('id' in draft) return draft;
    const { nodeId, source, keys } = draft;
    const sources = (await this.nodes.list()).filter((each) => each.aeTitle === source);
    const row = {
      node_id: nodeId,
      source_node_id: (sources.length === 1 && sources[0]?.id) || null,
      source_title: source,
      match_keys: JSON.stringify(keys),
    };
    const id = await this.db.write((trx) => insertRow(trx, 'routes', row));
    this.cache.clear();
    return { id, ...draft };
  }

  /** What it has queued already is still sent. */
  async remove(id: number): Promise<Route> {
    const route = (await this.list()).find((each) => each.id === id);
    if (!route) throw new Failure('not-found', `No route has the ID ${id}`);
    await this.db.write((trx) => trx('routes').where({ id }).delete());
    this.cache.clear();
    return route;
  }

  /** For the IndexWriter: one job for each node that some rule sends the arrival to. */
  readonly followUp: FollowUp = async (arrival) => {
    const routes = this.cache.get('all', { noDeleteOnStaleGet: true }) ?? (await this.cache.forceFetch('all'));
    if (routes.length === 0) return undefined;
    // A late image goes out with the values of its edits, so those decide where it goes.
    const { stored, values } = await withEdits(this.db.read, arrival);
    const targets = new Map<number, Pick<Node, 'id' | 'aeTitle'>>();
    for (const { nodeId, node, matches } of routes) {
      if (await matches(stored.sender, values)) targets.set(nodeId, { id: nodeId, aeTitle: node });
    }
    if (targets.size === 0) return undefined;
    return async (trx) => {
      for (const node of targets.values())
        await enqueueForward(trx, node, stored.sopInstanceUid, values.StudyInstanceUID);
    };
  };
}

function pickDestination(nodes: Node[], wanted: string | number): Node {
  const titled = nodes.filter((node) => node.aeTitle === wanted);
  const named = titled.length > 0 ? titled : nodes.filter((node) => String(node.id) === String(wanted));
  const [node, another] = named.filter(isDestination);
  if (another) throw new InvalidFields({ node: `several nodes have the title ${wanted}; name one by its ID` });
  if (node) return node;
  throw new InvalidFields({ node: `${wanted} ${named[0] ? whyNotCallable(named[0]) : 'is not in the node table'}` });
}

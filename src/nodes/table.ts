/** The node table: adds, edits and looks up nodes, with a short-lived cache. */

import { LRUCache } from 'lru-cache';
import { within } from '../base/async.js';
import { Failure, InvalidFields } from '../base/errors.js';
import { insertRow, type Database, type Row, type Transaction } from '../db/database.js';
import { hostSpecificity, isRange } from './hosts.js';
import {
  isDestination,
  whyNotCallable,
  parseNode,
  type Destination,
  type Node,
  type NodeFields,
  type Right,
} from './node.js';
import { titleAsMeant } from './titles.js';

/** An edit by another process takes effect within this time. */
const CACHE_TTL_MS = 500;
const REFRESH_WAIT_MS = 2000;
const SEEN_EVERY_MS = 10_000;

function fromRow(row: Row): Node {
  return {
    id: Number(row.id),
    aeTitle: String(row.ae_title),
    host: String(row.host),
    port: row.port as number | null,
    callHost: row.call_host as string | null,
    rights: String(row.rights).split(',').filter(Boolean) as Right[],
    area: String(row.area),
    areaId: Number(row.area_id),
    charset: row.charset as string | null,
    forceCharset: row.force_charset === 1,
    restrictCharset: row.restrict_charset === 1,
    sendUtf8: row.send_utf8 === 1,
    tls: row.tls === 1,
    commitmentNewAssociation: row.commitment_new_association === 1,
    enabled: row.enabled === 1,
    description: String(row.description),
    lastSeenAt: row.last_seen_at as number | null,
  };
}

async function toRow(trx: Transaction, node: NodeFields, id = 0): Promise<Row> {
  // eslint-disable-next-line no-restricted-syntax -- nodes/ lies below storage/, and only reads the names of the areas.
  const area = await trx('areas').where({ name: node.area }).first<{ id: number } | undefined>('id');
  if (!area) throw new InvalidFields({ area: `there is no storage area named ${node.area}` });
  if (await trx('nodes').where({ ae_title: node.aeTitle, host: node.host }).whereNot({ id }).first('id')) {
    throw new InvalidFields({ aeTitle: `there is a node ${node.aeTitle} at ${node.host} already` });
  }
  return {
    ae_title: node.aeTitle,
    host: node.host,
    port: node.port,
    call_host: node.callHost,
    rights: node.rights.join(','),
    area_id: area.id,
    charset: node.charset,
    force_charset: Number(node.forceCharset),
    restrict_charset: Number(node.restrictCharset),
    send_utf8: Number(node.sendUtf8),
    tls: Number(node.tls),
    commitment_new_association: Number(node.commitmentNewAssociation),
    enabled: Number(node.enabled),
    description: node.description,
  };
}

/** The known nodes and their rights. */
export class NodeTable {
  /** If the database is unreachable, the stale nodes are used, so that a store is refused with its true cause. */
  private readonly cache = new LRUCache<'all', Node[]>({
    max: 1,
    ttl: CACHE_TTL_MS,
    ttlResolution: 0,
    allowStaleOnFetchRejection: true,
    ignoreFetchAbort: true,
    fetchMethod: () => this.list(),
  });

  constructor(private readonly db: Database) {}

  async list(): Promise<Node[]> {
    const rows = await this.db
      .read('nodes')
      // eslint-disable-next-line no-restricted-syntax -- nodes/ lies below storage/, and only reads the names of the areas.
      .join('areas', 'areas.id', 'nodes.area_id')
      .orderBy('nodes.id')
      .select<Row[]>('nodes.*', 'areas.name as area');
    return rows.map(fromRow);
  }

  async get(id: number): Promise<Node> {
    const node = (await this.list()).find((each) => each.id === id);
    if (!node) throw new Failure('not-found', `No node has the ID ${id}`);
    return node;
  }

  async add(input: unknown): Promise<Node> {
    const node = parseNode(input);
    return this.get(await this.edit(async (trx) => insertRow(trx, 'nodes', await toRow(trx, node))));
  }

  /** Replaces every field. */
  async update(id: number, input: unknown): Promise<Node> {
    await this.get(id);
    const node = parseNode(input);
    await this.edit(async (trx) =>
      trx('nodes')
        .where({ id })
        .update(await toRow(trx, node, id)),
    );
    return this.get(id);
  }

  async remove(id: number): Promise<Node> {
    const node = await this.get(id);
    await this.edit((trx) => trx('nodes').where({ id }).delete());
    return node;
  }

  /** The nodes with exactly this AE title. */
  async withTitle(title: string): Promise<Node[]> {
    return (await this.cached()).filter((node) => node.aeTitle === title);
  }

  /** See `titleAsMeant`. */
  async titleLike(typed: string): Promise<string> {
    return titleAsMeant(typed, await this.cached());
  }

  /** The most specific node for a caller, enabled or not: an exact title before `*`, and then the narrowest host. */
  async match(title: string, address: string): Promise<Node | undefined> {
    return (
      (await mostSpecific(await this.withTitle(title), address)) ?? mostSpecific(await this.withTitle('*'), address)
    );
  }

  /** The most specific node with the `hl7` right for an address, enabled or not. Among equals, an enabled one. */
  async hl7Sender(address: string): Promise<Node | undefined> {
    const senders = (await this.cached()).filter(({ rights }) => rights.includes('hl7'));
    return mostSpecific(
      senders.toSorted((a, b) => Number(b.enabled) - Number(a.enabled)),
      address,
    );
  }

  /** The node to call by this title. Among several, the one at `preferred` wins. Throws 'not-found' with the reason. */
  async destination(title: string, preferred?: string): Promise<Destination> {
    const rows = await this.withTitle(title);
    const usable = rows.filter(isDestination);
    const found = (usable.length > 1 && preferred && (await mostSpecific(usable, preferred))) || usable[0];
    if (found) return found;
    throw new Failure('not-found', `Node ${title} ${rows[0] ? whyNotCallable(rows[0]) : 'is not in the node table'}`);
  }

  /**
   * As `destination`, but a caller that names itself may be called at the address that it came from. A `*` node allows
   * that only for a title that no other node can be called by.
   */
  async moveDestination(title: string, caller: { name: string; address: string }): Promise<Destination> {
    const own = title === caller.name ? await this.match(title, caller.address) : undefined;
    if (own?.enabled && own.port !== null) {
      const host = isRange(own.host) ? caller.address : own.host;
      if (own.aeTitle === title || !(await this.withTitle(title)).some(isDestination))
        return { ...own, aeTitle: title, host, port: own.port };
    }
    return this.destination(title, caller.address);
  }

  markSeen({ id, lastSeenAt }: Node): void {
    const now = Date.now();
    if (now - (lastSeenAt ?? 0) < SEEN_EVERY_MS) return;
    this.db.writeBehind((trx) => trx('nodes').where({ id }).update({ last_seen_at: now }), `seen ${id}`);
  }

  /** As `list`, for work that is done for each association or message. It may be a moment out of date. */
  async cached(): Promise<Node[]> {
    const last = this.cache.peek('all', { allowStale: true });
    if (last && this.cache.has('all')) return last;
    const fetched = this.cache.forceFetch('all');
    return last ? ((await within(REFRESH_WAIT_MS, fetched)) ?? last) : fetched;
  }

  private async edit<T>(work: (trx: Transaction) => PromiseLike<T>): Promise<T> {
    const result = await this.db.write(work);
    this.cache.clear();
    return result;
  }
}

async function mostSpecific<T extends Node>(nodes: T[], address: string): Promise<T | undefined> {
  const scored = await Promise.all(
    nodes.map(async (node) => ({ node, specificity: await hostSpecificity(node.host, address) })),
  );
  return scored
    .filter(({ specificity }) => specificity !== undefined)
    .sort((a, b) => Number(b.specificity) - Number(a.specificity))[0]?.node;
}

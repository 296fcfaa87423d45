/** Validates a node's host (an address, a range or a name), and matches a caller's address against it. */

import { lookup } from 'node:dns/promises';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';
import { within } from '../base/async.js';

const NAME = /^(?=.{1,253}$)([a-z0-9_]([a-z0-9_-]*[a-z0-9])?\.)*[a-z_]([a-z0-9_-]*[a-z0-9])?\.?$/i;
const LOOKUP_MS = 3000;

/** Refuses the short and octal forms that ipaddr.js also reads: 10.1 and 010.0.0.1 are most likely typing errors. */
function isAddress(text: string): boolean {
  return ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);
}

export function isRange(host: string): boolean {
  return host === '*' || host.includes('/');
}

/** An address, a CIDR range, a name, or `*` for any. */
export function isHost(host: string): boolean {
  if (host.includes('/')) return isAddress(host.split('/')[0] ?? '') && ipaddr.isValidCIDR(host);
  return host === '*' || isAddress(host) || NAME.test(host);
}

/** The canonical form of a host. An IPv4-mapped IPv6 address becomes its IPv4 address. */
export function canonicalHost(host: string): string {
  return isAddress(host) ? ipaddr.process(host).toString() : host.toLowerCase();
}

/** Uses forward DNS and never reverse DNS, since whoever owns an address controls its reverse entry. */
const addressesOf = new LRUCache<string, string[]>({
  max: 1000,
  ttl: 30_000,
  fetchMethod: async (name, stale, { options }) => {
    const found = await within(LOOKUP_MS, lookup(name, { all: true })).catch(() => undefined);
    if (found) return found.map(({ address }) => canonicalHost(address));
    options.ttl = 5000;
    return stale ?? [];
  },
});

/** How specifically a node's host matches an address: higher is more specific. Undefined if it does not match. */
export async function hostSpecificity(host: string, address: string): Promise<number | undefined> {
  if (host === address) return 130;
  if (host === '*') return -1;
  if (isAddress(host) || !isAddress(address)) return undefined;
  if (!isRange(host)) return (await addressesOf.fetch(host))?.includes(address) ? 129 : undefined;
  const [network, bits] = ipaddr.parseCIDR(host);
  const caller = ipaddr.parse(address);
  return caller.kind() === network.kind() && caller.match(network, bits) ? bits : undefined;
}

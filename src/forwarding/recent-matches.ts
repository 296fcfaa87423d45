/** Counts the recent instances that forwarding rules would have matched, so that a rule which never fires shows. */

import { collect } from '../base/async.js';
import { plural } from '../base/text.js';
import { requireKey } from '../model/values.js';
import type { NodeTable } from '../nodes/table.js';
import type { IndexReader } from '../storage/index/index.js';
import { routeMatcher, type DraftRoute } from './routes.js';

const RECENT = { order: 'newest', limit: 1000 } as const;

interface Parts {
  index: IndexReader;
  nodes: NodeTable;
}

export interface RecentMatches {
  matched: number;
  /** How many were tried. */
  of: number;
}

/** Each rule with its count. */
export async function withRecentMatches<Rule extends DraftRoute>(
  { index, nodes }: Parts,
  rules: readonly Rule[],
): Promise<(Rule & RecentMatches)[]> {
  if (rules.length === 0) return [];
  const keywords = rules.flatMap(({ keys }) => Object.keys(keys).map((each) => requireKey(each).distinctOf ?? each));
  const keys = Object.fromEntries(keywords.map((keyword) => [keyword, '']));
  const found = await collect(index.search({ level: 'IMAGE', keys }, RECENT));
  const senders = new Map(
    (await collect(index.instances({}, undefined, RECENT))).map(({ id, sender }) => [id, sender]),
  );
  const recent = found.flatMap(({ id, values }) => {
    const sender = senders.get(id);
    return sender ? [{ sender, values }] : [];
  });
  const counted = rules.map(async (rule) => {
    const matches = await routeMatcher(nodes, rule);
    let matched = 0;
    for (const { sender, values } of recent) if (await matches(sender, values)) matched++;
    return { ...rule, matched, of: recent.length };
  });
  return Promise.all(counted);
}

export async function oneWithRecentMatches(parts: Parts, rule: DraftRoute): Promise<DraftRoute & RecentMatches> {
  const [counted = { ...rule, matched: 0, of: 0 }] = await withRecentMatches(parts, [rule]);
  return counted;
}

export const matchesNothing = ({ matched, of }: RecentMatches) => matched === 0 && of > 0;

export function describeMatches(counts: RecentMatches): string {
  if (counts.of === 0) return 'The archive has no instances to try it on yet.';
  const recent = `of the last ${plural(counts.of, 'instance')}`;
  if (matchesNothing(counts))
    return `It would have matched none ${recent}. Check its sender and its values. What came from its destination is not sent back.`;
  return `It would have matched ${counts.matched.toLocaleString('en')} ${recent}.`;
}

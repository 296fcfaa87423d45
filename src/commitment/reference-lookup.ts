/** Looks up in the index the instances that a commitment request lists. It reads no file. */

import type { Actor } from '../audit/audit.js';
import type { Deliveries, IndexReader, StoredInstance } from '../storage/index/index.js';
import { Reason, type Finding, type Reference } from './transaction.js';

/** Whether the requester's own copy, as far as we have seen it, differs from the current version. */
function hasOtherVersion(
  { name, address }: Actor,
  current: StoredInstance,
  others: readonly Deliveries.Sent[],
): boolean {
  const { sopInstanceUid, sender, sha256, receivedAt } = current;
  const own = { sopInstanceUid, host: sender.host, sha256, receivedAt };
  const time = (sent: Deliveries.Sent) => sent.receivedAt ?? Number.MAX_SAFE_INTEGER;
  const sent = [...others, ...(sender.title === name ? [own] : [])].sort((a, b) => time(b) - time(a));
  // The device may have had another address when it sent. Then every address of its title counts.
  const hosts = sent.some(({ host }) => host === address) ? [address] : sent.map(({ host }) => host);
  return hosts.some((host) => sent.find((each) => each.host === host)?.sha256 !== sha256);
}

export class ReferenceLookup {
  constructor(private readonly index: IndexReader) {}

  /** One finding for each reference, in order, and the current files by UID. */
  async find(references: readonly Reference[], requester: Actor) {
    const held = await this.index.current(references.map(({ uid }) => uid));
    const sent = new Map<string, Deliveries.Sent[]>();
    for (const each of await this.index.sentBy(requester.name, [...held.keys()]))
      sent.set(each.sopInstanceUid, [...(sent.get(each.sopInstanceUid) ?? []), each]);
    const findings = references.map(({ sopClass, uid }): Finding => {
      const current = held.get(uid);
      if (!current) return { sopClass, uid, reason: Reason.NoSuchInstance };
      if (current.sopClassUid !== sopClass) return { sopClass, uid, reason: Reason.OtherClass };
      if (hasOtherVersion(requester, current, sent.get(uid) ?? []))
        return { sopClass, uid, reason: Reason.ProcessingFailure };
      return { sopClass, uid, sha256: current.sha256 };
    });
    return { findings, held };
  }
}

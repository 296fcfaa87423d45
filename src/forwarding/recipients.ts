/** Finds the nodes that studies have been forwarded or sent to. */

import type { Audit } from '../audit/audit.js';
import type { Database } from '../db/database.js';
import { jobTargets } from '../jobs/queue.js';
import { FORWARD, SEND } from './jobs.js';

const SENT_TO = ' sent to ';

/**
 * The studies' UIDs, by the title of each node that may have a copy. Finished jobs are soon removed, and the audit
 * trail gets its entry only when the association ends, so both are asked.
 */
export async function recipientsOf(
  { db, audit }: { db: Database; audit: Audit },
  studyUids: readonly string[],
): Promise<Map<string, Set<string>>> {
  const recipients = new Map<string, Set<string>>();
  const add = (title: string, uid: string) =>
    recipients.set(title, (recipients.get(title) ?? new Set<string>()).add(uid));
  for (const uid of studyUids) for (const title of await jobTargets(db.read, uid, [FORWARD, SEND])) add(title, uid);
  for (const { detail, studyUids: named } of await audit.about(studyUids, 'retrieve', SENT_TO)) {
    const [, title] = /^[\d,]+ instances? sent to (.+)$/.exec(detail) ?? [];
    if (title) for (const uid of named) add(title, uid);
  }
  return recipients;
}

/** Queues the jobs that send instances to a node. */

import { plural } from '../base/text.js';
import type { Database, Transaction } from '../db/database.js';
import type { Deidentifier } from '../deidentification/deidentifier.js';
import { enqueue } from '../jobs/queue.js';
import type { Node } from '../nodes/node.js';
import type { StoredInstance } from '../storage/index/index.js';
import type { DeidentifyOptions } from '../transcode/index.js';

/** Queued by a route, for one instance. */
export const FORWARD = 'forward';
/** Queued by a person, for one study. */
export const SEND = 'send';
/** A kind of its own, so that nothing can take it for a plain send: not an older server, nor the offer to resend. */
export const SEND_DEIDENTIFIED = 'send-deidentified';

/** Only IDs, so that the job uses the instance's version and the node's address that are current when it runs. */
export interface SendPayload {
  nodeId: number;
  /** SOP Instance UIDs. Those that have arrived are removed from the list, and counted in `arrived`. */
  uids: string[];
  arrived?: number;
  /** For SEND_DEIDENTIFIED. The key stays in the table of projects. */
  deidentify?: { projectId: number; options: DeidentifyOptions };
}

type Target = Pick<Node, 'id' | 'aeTitle'>;

function addressed(node: Target, uids: string[], deidentify?: SendPayload['deidentify']) {
  const payload: SendPayload = { nodeId: node.id, uids, deidentify };
  return { lane: String(node.id), target: node.aeTitle, payload };
}

export function enqueueForward(trx: Transaction, node: Target, uid: string, studyUid?: string): Promise<number> {
  return enqueue(trx, { kind: FORWARD, summary: `Forward ${uid}`, studyUid, ...addressed(node, [uid]) });
}

/** Queues instances for a node, as one job for each study, with progress such as "12 of 300". Returns the jobs' IDs. */
export async function queueSend(
  db: Database,
  node: Target,
  instances: Iterable<StoredInstance> | AsyncIterable<StoredInstance>,
  deidentifier?: Deidentifier,
): Promise<number[]> {
  const kind = deidentifier ? SEND_DEIDENTIFIED : SEND;
  const deidentify = deidentifier && { projectId: deidentifier.project.id, options: deidentifier.options };
  const studies = new Map<string, string[]>();
  for await (const { studyUid, sopInstanceUid } of instances) {
    const uids = studies.get(studyUid);
    if (uids) uids.push(sopInstanceUid);
    else studies.set(studyUid, [sopInstanceUid]);
  }
  return db.write(async (trx) => {
    const ids: number[] = [];
    for (const [studyUid, uids] of studies) {
      const summary = `Send ${plural(uids.length, 'instance')} of study ${studyUid}${deidentifier ? `, ${deidentifier.description}` : ''}`;
      ids.push(await enqueue(trx, { kind, summary, studyUid, ...addressed(node, uids, deidentify) }));
    }
    return ids;
  });
}

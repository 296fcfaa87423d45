/** The job that retrieves a study from another node by C-MOVE. */

import { plural } from '../base/text.js';
import type { JobQueue, NewJob } from '../jobs/queue.js';
import type { JobHandler } from '../jobs/runner.js';
import type { Destination } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import type { Dialer } from '../scu/dialer.js';
import { QrClient } from '../scu/qr-client.js';
import { callableNode } from './nodes/destinations.js';

export const RETRIEVE = 'retrieve';

interface Retrieval {
  nodeId: number;
  studyUid: string;
}

/** `about` describes the study in the list of jobs. */
export function retrieveJob(node: Destination, studyUid: string, about: string): NewJob<Retrieval> {
  const payload = { nodeId: node.id, studyUid };
  return {
    kind: RETRIEVE,
    lane: String(node.id),
    target: node.aeTitle,
    summary: about ? `Retrieve a study: ${about.slice(0, 100)}` : 'Retrieve a study',
    studyUid,
    payload,
  };
}

/** Makes only one attempt, since a user is watching and can retry. */
export function retrieveHandler({
  nodes,
  dialer,
  jobs,
}: {
  nodes: NodeTable;
  dialer: Dialer;
  jobs: JobQueue;
}): JobHandler<Retrieval> {
  return {
    kind: RETRIEVE,
    attempts: 1,
    batchSize: 1,
    async *run(batch, signal) {
      for (const job of batch) {
        const node = await callableNode(nodes, job.payload.nodeId);
        const query = { keys: { StudyInstanceUID: job.payload.studyUid }, signal };
        let counted = false;
        const total = await new QrClient(dialer).retrieve(node, query, ({ completed, warning, failed, remaining }) => {
          counted = true;
          const [done, total] = [completed + warning, completed + warning + failed + remaining];
          jobs.report(job.id, { text: `${done} of ${plural(total, 'instance')}`, done, total });
        });
        if (signal.aborted) return;
        const nothing = counted && total.completed + total.warning === 0;
        const message = `${node.aeTitle} sent nothing. It may no longer have the study.`;
        yield { job, error: nothing ? { kind: 'not-found', message } : undefined };
      }
    },
  };
}

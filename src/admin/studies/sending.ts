/** Queues a study to be sent to a node, for both the page and the API. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Database } from '../../db/database.js';
import { queueSend } from '../../forwarding/jobs.js';
import type { Destination } from '../../nodes/node.js';
import { subjectOf, type StudyQueries } from './queries.js';

export interface SendingParts {
  studyQueries: StudyQueries;
  db: Database;
  audit: Audit;
}

/** Returns the job's ID. */
export async function sendStudy(
  { studyQueries, db, audit }: SendingParts,
  request: Request,
  id: number,
  node: Destination,
): Promise<number | undefined> {
  const study = await studyQueries.study(id);
  const [job] = await queueSend(db, node, studyQueries.instancesOf(study));
  audit.record(actorOf(request), 'retrieve', `Queued a study for ${node.aeTitle}`, [subjectOf(study)]);
  return job;
}

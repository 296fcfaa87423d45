/** Queues studies or series to be sent to a node, for both the page and the API. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Database } from '../../db/database.js';
import { queueSend } from '../../forwarding/jobs.js';
import type { Destination } from '../../nodes/node.js';
import { subjectOf, type StudyQueries } from './queries.js';
import type { Selection } from './selection.js';

export interface SendingParts {
  studyQueries: StudyQueries;
  db: Database;
  audit: Audit;
}

/** One job for each study. Returns their IDs. */
export async function sendSelection(
  { studyQueries, db, audit }: SendingParts,
  request: Request,
  { studies, series }: Selection,
  node: Destination,
): Promise<number[]> {
  const jobs: number[] = [];
  const what = series ? `${series.length} series of a study` : 'a study';
  for (const study of studies) {
    jobs.push(...(await queueSend(db, node, studyQueries.instancesOf(study, series))));
    audit.record(actorOf(request), 'retrieve', `Queued ${what} for ${node.aeTitle}`, [subjectOf(study)]);
  }
  return jobs;
}

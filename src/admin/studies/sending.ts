import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Database } from '../../db/database.js';
import { queueSend } from '../../forwarding/jobs.js';
import type { Destination } from '../../nodes/node.js';
import { subjectOf, type Library } from './library.js';

export interface SendingParts {
  library: Library;
  db: Database;
  audit: Audit;
}

/** Returns the job's ID. */
export async function sendStudy(
  { library, db, audit }: SendingParts,
  request: Request,
  id: number,
  node: Destination,
): Promise<number | undefined> {
  const study = await library.study(id);
  const [job] = await queueSend(db, node, library.instancesOf(study));
  audit.record(actorOf(request), 'retrieve', `Queued a study for ${node.aeTitle}`, [subjectOf(study)]);
  return job;
}

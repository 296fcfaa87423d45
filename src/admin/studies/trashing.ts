/** Moves a study to the trash, for both the page and the API. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { plural } from '../../base/text.js';
import type { Trash } from '../../storage/archive/index.js';
import { subjectOf, type StudyQueries } from './queries.js';

/** Returns the message to show. */
export async function trashStudy(
  { studyQueries, trash, audit }: { studyQueries: StudyQueries; trash: Trash; audit: Audit },
  request: Request,
  id: number,
): Promise<string> {
  const study = await studyQueries.study(id);
  const ids = [];
  for await (const instance of studyQueries.instancesOf(study)) ids.push(instance.id);
  const message = `Moved a study of ${plural(await trash.add(ids), 'instance')} to the trash`;
  audit.record(actorOf(request), 'delete', message, [subjectOf(study)]);
  return message;
}

/** Moves studies or series to the trash, for both the page and the API. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { collect } from '../../base/async.js';
import { plural } from '../../base/text.js';
import type { Trash } from '../../storage/archive/index.js';
import { subjectOf, type StudyQueries } from './queries.js';
import type { Selection } from './selection.js';

/** Returns the message to show. */
export async function trashSelection(
  { studyQueries, trash, audit }: { studyQueries: StudyQueries; trash: Trash; audit: Audit },
  request: Request,
  { studies, series }: Selection,
): Promise<string> {
  const moved = (what: string, instances: number) => `Moved ${what} of ${plural(instances, 'instance')} to the trash`;
  const each = series ? `${series.length} series` : 'a study';
  let total = 0;
  for (const study of studies) {
    const instances = await collect(studyQueries.instancesOf(study, series));
    const count = await trash.add(instances.map(({ id }) => id));
    audit.record(actorOf(request), 'delete', moved(each, count), [subjectOf(study)]);
    total += count;
  }
  return moved(studies.length > 1 ? `${studies.length} studies` : each, total);
}

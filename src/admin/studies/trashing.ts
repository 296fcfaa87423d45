import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { plural } from '../../base/text.js';
import type { Trash } from '../../storage/archive/index.js';
import { subjectOf, type Library } from './library.js';

/** Moves a study to the trash, and says so. */
export async function trashStudy(
  { library, trash, audit }: { library: Library; trash: Trash; audit: Audit },
  request: Request,
  id: number,
): Promise<string> {
  const study = await library.study(id);
  const ids = [];
  for await (const instance of library.instancesOf(study)) ids.push(instance.id);
  const news = `Moved a study of ${plural(await trash.add(ids), 'instance')} to the trash`;
  audit.record(actorOf(request), 'delete', news, [subjectOf(study)]);
  return news;
}

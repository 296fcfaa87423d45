import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { plural } from '../../base/text.js';
import type { Shelf } from '../../storage/archive/index.js';
import { subjectOf, type Library } from './library.js';

/** Moves a study to the trash, and says so. */
export async function trashStudy(
  { library, shelf, audit }: { library: Library; shelf: Shelf; audit: Audit },
  request: Request,
  id: number,
): Promise<string> {
  const study = await library.study(id);
  const ids = [];
  for await (const instance of library.instancesOf(study)) ids.push(instance.id);
  const news = `Moved a study of ${plural(await shelf.trash(ids), 'instance')} to the trash`;
  audit.record(actorOf(request), 'delete', news, [subjectOf(study)]);
  return news;
}

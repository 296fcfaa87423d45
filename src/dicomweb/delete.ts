/** DELETE of a study, series or instance, which moves it to the trash. PS3.18 has no such transaction. */

import type { Audit } from '../audit/audit.js';
import { collect } from '../base/async.js';
import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { Trash } from '../storage/archive/index.js';
import { keysOf, type Exchange } from './exchange.js';
import { describe, type InstanceAccess } from './instance-access.js';

export interface DeleteParts {
  trash: Trash;
  audit: Audit;
}

export async function deleteResource(
  { trash, audit }: DeleteParts,
  access: InstanceAccess,
  { response, query, target, actor }: Exchange,
): Promise<void> {
  // A client that meant to narrow the request would lose more than it asked to.
  if (query.size > 0)
    throw new Failure('invalid', 'DELETE takes no parameters. Name the series or instance in the path');
  const instances = await access.findUnaudited(target);
  // Counted after the instances, so that another patient's study cannot slip in between.
  const level = target.seriesUid === undefined ? 'STUDY' : 'SERIES';
  const rows = target.sopInstanceUid ? [] : await collect(access.index.search({ level, keys: keysOf(target) }));
  if (rows.length > 1) {
    const remedy = 'Delete its instances one by one, or the right study in the web interface';
    throw new Failure('conflict', `Several patients have a ${describe(target)}. ${remedy}`);
  }
  // Before the move, which takes several transactions and may fail after some.
  const what = `${plural(instances.length, 'instance')} to the trash by DICOMweb: ${describe(target)}`;
  audit.record(actor, 'delete', what, instances.slice(0, 1));
  await trash.add(instances.map(({ id }) => id));
  response.status(204).end();
}

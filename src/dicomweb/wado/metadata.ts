/** Retrieves the metadata of a study, series or instance (PS3.18 10.4.1.1.2). */

import { createHash } from 'node:crypto';
import { VERSION } from '../../base/version.js';
import { clientHas } from '../../http/revalidation.js';
import type { StoredInstance } from '../../storage/index/index.js';
import type { Exchange } from '../exchange.js';
import { keyOf } from '../header-cache.js';
import { LIST_OFFERS, sendDatasets } from '../http/datasets.js';
import { choose, acceptedBy } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { mapConcurrently } from '../map-concurrently.js';

/** The metadata is made from these alone, so no file is read to tell whether it has changed. */
function versionOf(instances: readonly StoredInstance[], root: string, type: string): string {
  const hash = createHash('sha256').update(`${VERSION} ${root} ${type}`);
  for (const stored of instances) hash.update(`\n${keyOf(stored)}`);
  return hash.digest('base64url');
}

export async function retrieveMetadata(access: InstanceAccess, exchange: Exchange): Promise<void> {
  const { response, root } = exchange;
  const offer = choose(acceptedBy(exchange), LIST_OFFERS);
  const instances = await access.all(exchange, 'Metadata');
  // A 304 has the Vary of the response that it confirms.
  response.vary('Accept-Encoding');
  if (clientHas(response, versionOf(instances, root, offer.type))) return void response.status(304).end();
  const datasets = mapConcurrently(instances, (stored) => access.headers.metadata(stored, root));
  await sendDatasets(response, offer, datasets);
}

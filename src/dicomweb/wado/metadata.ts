/** Retrieves the metadata of a study, series or instance (PS3.18 10.4.1.1.2). */

import type { Exchange } from '../exchange.js';
import { LIST_OFFERS, sendDatasets } from '../http/datasets.js';
import { choose, acceptedBy } from '../http/negotiation.js';
import type { InstanceAccess } from '../instance-access.js';
import { mapConcurrently } from '../map-concurrently.js';

export function retrieveMetadata(access: InstanceAccess, exchange: Exchange): Promise<void> {
  const offer = choose(acceptedBy(exchange), LIST_OFFERS);
  const instances = access.all(exchange, 'Metadata');
  const datasets = mapConcurrently(instances, (stored) => access.headers.metadata(stored, exchange.root));
  return sendDatasets(exchange.response, offer, datasets);
}

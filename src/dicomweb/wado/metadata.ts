import { mapAhead } from '../ahead.js';
import type { Exchange } from '../exchange.js';
import type { Holdings } from '../holdings.js';
import { LIST_OFFERS, sendDatasets } from '../http/datasets.js';
import { choose, wishesOf } from '../http/negotiation.js';

/** The metadata of a study, series or instance (PS3.18 10.4.1.1.2). */
export function retrieveMetadata(holdings: Holdings, exchange: Exchange): Promise<void> {
  const offer = choose(wishesOf(exchange), LIST_OFFERS);
  const instances = holdings.all(exchange, 'Metadata');
  const datasets = mapAhead(instances, (stored) => holdings.headers.metadata(stored, exchange.root));
  return sendDatasets(exchange.response, offer, datasets);
}

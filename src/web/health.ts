/** The /healthz endpoint. */

import type { RequestHandler } from 'express';
import { cachedLookup } from '../accounts/cached-lookup.js';
import { within } from '../base/async.js';
import type { Database } from '../db/database.js';

const DEADLINE_MS = 4000;

export type WorkerStatus = () => Promise<{ answeringWorkers: number; listeners: unknown[] }>;

/**
 * 200 when the database and the workers answer. It needs no login, so it gives no details, and concurrent requests
 * share one probe.
 */
export function health(db: Database, status: WorkerStatus): RequestHandler {
  const passes = async (probe: Promise<boolean>) =>
    (await within(
      DEADLINE_MS,
      probe.catch(() => false),
    )) ?? false;
  const probes = cachedLookup(() =>
    Promise.all([
      passes(db.select('select 1 from servers limit 1').then(() => true)),
      passes(status().then(({ answeringWorkers, listeners }) => answeringWorkers > 0 && listeners.length > 0)),
    ]),
  );
  return async (_request, response) => {
    const [database, workers] = await probes.get('');
    const healthy = database && workers;
    if (!healthy) probes.clearCache();
    response.status(healthy ? 200 : 503).json({ status: healthy ? 'ok' : 'failing', database, workers });
  };
}

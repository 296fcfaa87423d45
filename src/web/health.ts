import type { RequestHandler } from 'express';
import { fresh } from '../accounts/fresh.js';
import { within } from '../base/async.js';
import type { Database } from '../db/database.js';

const DEADLINE_MS = 4000;

export type WorkerStatus = () => Promise<{ answeringWorkers: number; listeners: unknown[] }>;

/** 200 when the database and the workers answer. It needs no login, so it says no more, and a flood shares one probe. */
export function health(db: Database, status: WorkerStatus): RequestHandler {
  const passes = async (probe: Promise<boolean>) =>
    (await within(
      DEADLINE_MS,
      probe.catch(() => false),
    )) ?? false;
  const probes = fresh(() =>
    Promise.all([
      passes(db.select('select 1 from servers limit 1').then(() => true)),
      passes(status().then(({ answeringWorkers, listeners }) => answeringWorkers > 0 && listeners.length > 0)),
    ]),
  );
  return async (_request, response) => {
    const [database, workers] = await probes.get('');
    const well = database && workers;
    if (!well) probes.forget();
    response.status(well ? 200 : 503).json({ status: well ? 'ok' : 'failing', database, workers });
  };
}

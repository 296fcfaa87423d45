/** The job that fills in new keys after an upgrade, newest study first. db/migrations/add-keys.ts queues it. */

import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { Job, JobQueue } from '../jobs/queue.js';
import type { JobHandler } from '../jobs/runner.js';
import { KeyFiller, type KeyFillerParts } from '../storage/archive/index.js';
import { MaintenanceState } from '../storage/index/index.js';

export const FILL_KEYS = 'fill-keys';

interface Payload {
  /** The studies with a lower row ID are still to do. */
  belowStudyId: number;
  done: number;
}

/** At most this much work is repeated after a crash. Filling in a study twice changes nothing. */
const SAVE_EVERY_MS = 2000;

export function fillKeysJobs(parts: KeyFillerParts & { jobs: JobQueue }): JobHandler<Payload> {
  const { db, jobs } = parts;

  async function fill(job: Job<Payload>, signal: AbortSignal): Promise<void> {
    if (await new MaintenanceState(db).read('reindex'))
      throw new Failure('resources', 'A reindex has not been finished');
    const payload = { ...job.payload };
    const filler = new KeyFiller(parts);
    const total = payload.done + (await filler.countBelow(payload.belowStudyId));
    const report = ({ done } = payload) =>
      jobs.report(job.id, {
        text: `${done.toLocaleString('en')} of ${plural(total, 'study', 'studies')}`,
        done,
        total,
      });
    let savedAt = performance.now();
    try {
      report();
      for await (const id of filler.studiesBelow(payload.belowStudyId)) {
        await filler.fillStudy(id, signal);
        Object.assign(payload, { belowStudyId: id, done: payload.done + 1 });
        report();
        if (performance.now() - savedAt < SAVE_EVERY_MS) continue;
        await jobs.savePayload(job, payload);
        savedAt = performance.now();
      }
    } finally {
      await jobs.savePayload(job, payload);
    }
  }

  return {
    kind: FILL_KEYS,
    // It waits for as long as an area's disk is unavailable.
    attempts: Infinity,
    batchSize: 1,
    async *run(batch, signal) {
      for (const job of batch) {
        await fill(job, signal);
        yield { job };
      }
    },
  };
}

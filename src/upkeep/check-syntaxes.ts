/** The job that corrects the transfer syntaxes that release 1.0.0 got wrong. Migration 012 queues it. */

import { Failure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { plural } from '../base/text.js';
import type { Job, JobQueue } from '../jobs/queue.js';
import type { JobHandler } from '../jobs/runner.js';
import { relabel, type RelabelParts } from '../storage/archive/index.js';
import { Findings, Listing, MaintenanceState } from '../storage/index/index.js';

interface Payload {
  corrected: number;
}

export function checkSyntaxesJobs(parts: RelabelParts & { jobs: JobQueue; log: Log }): JobHandler<Payload> {
  const { db, jobs, log } = parts;

  /** It starts over after an interruption, since a reindex or a restore from the trash renumbers the rows. */
  async function check(job: Job<Payload>, signal: AbortSignal): Promise<void> {
    if (await new MaintenanceState(db).read('reindex'))
      throw new Failure('resources', 'A reindex has not been finished');
    const findings = new Findings(db);
    const calledDamaged = new Set((await findings.list(await findings.count())).map(({ file }) => file));
    const total = await Listing.count(db.read);
    let { corrected } = job.payload;
    let done = 0;
    for await (const page of Listing.pages(db.read)) {
      for (const { stored } of page) {
        signal.throwIfAborted();
        // The syntax of a C-STORE was negotiated. Only a reindex got it wrong, and it then called the file damaged.
        if (stored.sender.via === 'dimse' && !calledDamaged.has(stored.file)) continue;
        if (!(await relabel(parts, stored))) continue;
        log.warn({ sopInstanceUid: stored.sopInstanceUid }, 'Corrected how the index reads a stored file');
        await jobs.savePayload(job, { corrected: ++corrected });
      }
      done += page.length;
      jobs.report(job.id, { text: `${plural(done, 'file')} checked, ${corrected} corrected`, done, total });
    }
  }

  return {
    kind: 'check-syntaxes',
    // It waits for as long as an area's disk is unavailable.
    attempts: Infinity,
    batchSize: 1,
    async *run(batch, signal) {
      for (const job of batch) {
        await check(job, signal);
        yield { job };
      }
    },
  };
}

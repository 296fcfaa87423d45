/** The job that corrects the transfer syntaxes that release 1.0.0 got wrong. Migration 012 queues it. */

import { collect } from '../base/async.js';
import { Failure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { plural } from '../base/text.js';
import type { Job, JobQueue } from '../jobs/queue.js';
import type { JobHandler } from '../jobs/runner.js';
import type { Values } from '../model/keys.js';
import { relabel, type RelabelParts } from '../storage/archive/index.js';
import { Findings, Listing, MaintenanceState, type IndexReader } from '../storage/index/index.js';

const CHECK_SYNTAXES = 'check-syntaxes';

interface Payload {
  corrected: number;
}

/** The instances that match, for a command that gives them out. It may run before any server has done the job. */
export async function checkedInstances(parts: RelabelParts & { jobs: JobQueue; index: IndexReader }, keys: Values) {
  const [job] = await parts.jobs.list({ kind: CHECK_SYNTAXES });
  const find = () => parts.index.betweenEdits(() => collect(parts.index.instances(keys)));
  const instances = await find();
  if (!job || job.state === 'done') return instances;
  // A file that cannot be read fails alone, when it is given out.
  for (const stored of instances) await relabel(parts, stored).catch(() => {});
  return find();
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
    kind: CHECK_SYNTAXES,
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

/** Sends commitment reports on a new association, from the job queue. */

import { within } from '../base/async.js';
import { Failure, isFailure } from '../base/errors.js';
import { PLAIN_SYNTAXES } from '../dicom/syntaxes.js';
import { SopClass } from '../dicom/uids.js';
import { jobErrorOf, type Job } from '../jobs/queue.js';
import type { JobHandler, Outcome } from '../jobs/runner.js';
import { isRange } from '../nodes/hosts.js';
import type { NodeTable } from '../nodes/table.js';
import type { Address, Dialer } from '../scu/dialer.js';
import { Inspection, type InspectionParts } from './inspection.js';
import { sendReport, type ReportParts, type ReportTarget } from './report.js';
import { JOB_KIND, type Commitment } from './transaction.js';

interface Parts extends InspectionParts, ReportParts {
  nodes: NodeTable;
  dialer: Dialer;
}

interface RetrySettings {
  commitmentAttempts: number;
  commitmentRetrySeconds: number;
}

type ReportAssociation = Omit<ReportTarget, 'answerMs'>;

/** How long an association stays open, unused, while we read files. */
const HOLD_MS = 10_000;
/** The first wait for an answer. It grows with each failure, for a device that is merely slow. */
const ANSWER_MS = 10_000;

/** The node's call host, or else the address that the request came from, and the port that the node has now. */
async function addressOf({ requester: { name, address } }: Commitment, nodes: NodeTable): Promise<Address> {
  const node = await nodes.match(name, address);
  const cannot = (why: string) => new Failure('unreachable', `Node ${name} at ${address} ${why}`);
  if (!node) throw cannot('is no longer in the node table');
  if (!node.enabled) throw cannot('is disabled');
  if (node.port === null) throw cannot('has no port to send its report to. Set the port of the node.');
  const certifiedName = isRange(node.host) ? undefined : node.host;
  return { aeTitle: name, host: address, callHost: node.callHost, port: node.port, tls: node.tls, certifiedName };
}

/**
 * We call, but stay the SCP (PS3.4 J.3.3.1.3). Whatever a device answers to that role, it gets its report if it
 * accepts the context. One that refuses the context is asked once more, without role selection.
 */
async function call(commitment: Commitment, { nodes, dialer }: Parts, signal: AbortSignal): Promise<ReportAssociation> {
  const address = await addressOf(commitment, nodes);
  for (const roles of [{ scu: false, scp: true }, undefined]) {
    const proposal = { sopClass: SopClass.StorageCommitment, syntaxes: PLAIN_SYNTAXES, roles };
    const association = await dialer.call(address, [proposal], { callingTitle: commitment.calledTitle, signal });
    const [context] = association.contexts;
    if (context) return { association, context };
    await association.release();
  }
  throw new Failure('refused', `${address.aeTitle} does not accept Storage Commitment on port ${address.port}`);
}

/**
 * Returns an open association once the files have been read. A first attempt reads first, so that the device need not
 * wait. A later one calls first, so that gigabytes are not read every 2 s for a device that is switched off.
 */
async function prepare(
  jobs: Job<Commitment>[],
  inspection: Inspection,
  dial: () => Promise<ReportAssociation>,
): Promise<ReportAssociation> {
  const early = jobs.every((job) => job.attempts > 0) ? await dial() : undefined;
  const reading = (async () => {
    for (const { payload } of jobs) await inspection.check(payload);
    return true;
  })();
  if (early && (await within(HOLD_MS, reading).catch(() => false)) && early.association.isOpen) return early;
  await early?.association.release();
  await reading;
  return dial();
}

/** Yields an outcome for each job, in order. */
async function* reportAll(
  jobs: Job<Commitment>[],
  dial: () => Promise<ReportAssociation>,
  parts: Parts,
  signal: AbortSignal,
) {
  const inspection = new Inspection(parts, signal);
  const opened = await prepare(jobs, inspection, dial);
  const { association } = opened;
  const stop = () => association.abort('The archive is stopping');
  signal.addEventListener('abort', stop);
  try {
    for (const job of jobs) {
      if (signal.aborted) return;
      // One report that makes a device abort must not use up the attempts of those after it.
      if (!association.isOpen && job !== jobs[0]) {
        yield { job, untried: true };
        continue;
      }
      try {
        const target = { ...opened, answerMs: ANSWER_MS * (job.attempts + 1) };
        await sendReport(job, await inspection.check(job.payload), target, parts);
        yield { job };
      } catch (error) {
        if (signal.aborted || !isFailure(error)) throw error;
        if (error.kind === 'aborted') association.abort(error.message);
        yield { job, error: jobErrorOf(error) };
      }
    }
  } finally {
    signal.removeEventListener('abort', stop);
    await association.release();
  }
}

/**
 * Sends the reports that wait for one node. Each node has its own lane in the queue, so it never has two associations
 * from us at once.
 */
export function commitmentJobs(parts: Parts, settings: RetrySettings): JobHandler<Commitment> {
  return {
    kind: JOB_KIND,
    attempts: settings.commitmentAttempts,
    retryMs: settings.commitmentRetrySeconds * 1000,
    batchSize: 1000,
    async *run(jobs, signal): AsyncGenerator<Outcome> {
      // An association has one calling title, and a device knows us by the one that it called.
      for (const sample of new Map(jobs.map(({ payload }) => [payload.calledTitle, payload])).values()) {
        const ours = jobs.filter((job) => job.payload.calledTitle === sample.calledTitle);
        let settled = 0;
        try {
          for await (const outcome of reportAll(ours, () => call(sample, parts, signal), parts, signal)) {
            settled++;
            yield outcome;
          }
        } catch (error) {
          if (signal.aborted || !isFailure(error)) throw error;
          for (const job of ours.slice(settled)) yield { job, error: jobErrorOf(error) };
        }
      }
    },
  };
}

/** Sends commitment reports on the association that the requests came on. */

import { within } from '../base/async.js';
import { isFailure } from '../base/errors.js';
import { causeOf } from '../db/errors.js';
import type { Association } from '../dimse/association.js';
import type { Context } from '../dimse/negotiation.js';
import { jobErrorOf } from '../jobs/queue.js';
import { Inspection, type InspectionParts } from './inspection.js';
import { sendReport, type ReportParts } from './report.js';
import type { Commitment } from './transaction.js';

/** A device that expects the report on a new association has released this one by then. */
const GRACE_MS = 500;
/** Short, since a device that listens only for a new association may give up after 30 s. */
const ANSWER_MS = 5000;

interface Waiting {
  id: number;
  payload: Commitment;
  context: Context;
  dueAt: number;
}

/**
 * Sends one report at a time. It holds their jobs' claims meanwhile, and
 * what it cannot deliver goes back to the queue together, as it does if this process dies.
 */
export class SameAssociation {
  private readonly waiting: Waiting[] = [];
  private readonly ended = new AbortController();
  /** A report has failed on this association, so no more are tried. */
  private hasFailed = false;

  constructor(
    private readonly association: Association,
    private readonly parts: InspectionParts & ReportParts,
    private readonly retryMs: number,
  ) {
    void association.closed.then(() => this.ended.abort());
  }

  /** Takes a job that this process has claimed. */
  add(id: number, payload: Commitment, context: Context): void {
    if (this.waiting.push({ id, payload, context, dueAt: Date.now() + GRACE_MS }) === 1) void this.work();
  }

  private async work(): Promise<void> {
    const { jobs, log } = this.parts;
    const stopRenewing = jobs.keepClaims(() => this.waiting.map(({ id }) => id));
    let problem: unknown;
    try {
      while (this.waiting[0] && (await this.deliver(this.waiting[0]))) this.waiting.shift();
    } catch (error) {
      [problem, this.hasFailed] = [error, true];
      if (!this.ended.signal.aborted)
        log.warn({ cause: causeOf(error) }, 'A commitment report will be tried on a new association');
    }
    stopRenewing();
    const ids = this.waiting.splice(0).map(({ id }) => id);
    const handedBack = isFailure(problem, 'refused')
      ? jobs.fail(ids, jobErrorOf(problem), Date.now() + this.retryMs)
      : jobs.release(ids);
    // If this fails too, the claims expire.
    await handedBack.catch(() => {});
  }

  private async deliver(job: Waiting): Promise<boolean> {
    const { association, parts } = this;
    if (this.hasFailed) return false;
    await within(Math.max(0, job.dueAt - Date.now()), association.closed);
    if (!association.isOpen) return false;
    const verdicts = await new Inspection(parts, this.ended.signal).check(job.payload);
    await sendReport(job, verdicts, { association, context: job.context, answerMs: ANSWER_MS }, parts);
    await parts.jobs.complete([job.id]);
    return true;
  }
}

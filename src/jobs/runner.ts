/** Runs queued jobs through their handlers, and retries those that fail. */

import { setTimeout as pause } from 'node:timers/promises';
import { isFailure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { causeOf } from '../db/errors.js';
import { jobErrorOf, type Job, type JobError, type JobQueue } from './queue.js';

export interface Outcome {
  job: Job;
  /** Absent on success. */
  error?: JobError;
  /** Another attempt cannot help. */
  final?: boolean;
  /** It was not tried, so no attempt is counted. */
  untried?: boolean;
}

export interface JobHandler<Payload = unknown> {
  kind: string;
  /** Attempts before a job counts as failed. */
  attempts: number;
  /** The first wait between attempts, if not the usual 2 s. */
  retryMs?: number;
  batchSize: number;
  /**
   * Yields each job's outcome as it becomes known. If it throws, that is a failed attempt for the jobs without one.
   * `signal` says that the server is stopping: return, and those jobs wait for the next start.
   */
  run(jobs: Job<Payload>[], signal: AbortSignal): AsyncIterable<Outcome>;
}

const POLL_MS = 200;
const FIRST_RETRY_MS = 2000;
/** All that some devices wait. */
const QUICK_PERIOD_MS = 30_000;

/** The first wait for 30 s, and then doubling up to the longest. */
export function retryDelay(failures: number, longestMs: number, firstMs = FIRST_RETRY_MS): number {
  return Math.min(firstMs * 2 ** Math.max(0, failures - Math.ceil(QUICK_PERIOD_MS / firstMs)), longestMs);
}

/** Runs the lanes in parallel. Any number of runners may share one queue. */
export class JobRunner {
  private readonly stopping = new AbortController();
  private readonly batches = new Map<string, Promise<void>>();
  private readonly unknownKinds = new Set<string>();
  private polling?: Promise<void>;

  constructor(
    private readonly queue: JobQueue,
    private readonly handlers: readonly JobHandler[],
    private readonly longestRetryMs: number,
    private readonly log: Log,
  ) {}

  start(): void {
    this.polling = this.poll();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.polling;
    await Promise.all(this.batches.values());
  }

  private async poll(): Promise<void> {
    const { signal } = this.stopping;
    let [isStarted, failing] = [false, false];
    while (!signal.aborted) {
      try {
        if (!isStarted) await this.queue.makeWaitingDue();
        isStarted = true;
        await this.startDueBatches();
        failing = false;
      } catch (error) {
        if (!failing) this.log.error({ cause: causeOf(error) }, 'The job queue cannot use the database');
        failing = true;
      }
      await pause(POLL_MS, undefined, { signal }).catch(() => {});
    }
  }

  private async startDueBatches(): Promise<void> {
    await this.queue.releaseAbandoned();
    for (const { kind, lane } of await this.queue.dueLanes()) {
      const handler = this.handlers.find((each) => each.kind === kind);
      const name = `${kind} ${lane}`;
      if (!handler && !this.unknownKinds.has(kind)) {
        this.unknownKinds.add(kind);
        this.log.warn({ kind }, 'Jobs of this kind wait, since no handler is registered for it');
      }
      if (!handler || this.batches.has(name)) continue;
      const jobs = await this.queue.claimLane(kind, lane, handler.batchSize);
      if (jobs.length === 0) continue;
      const batch = this.runBatch(handler, jobs)
        .catch((error) => this.log.error({ kind, cause: causeOf(error) }, 'Could not record the outcome of a job'))
        .finally(() => this.batches.delete(name));
      this.batches.set(name, batch);
    }
  }

  private async runBatch(handler: JobHandler, jobs: Job[]): Promise<void> {
    const open = new Map(jobs.map((job) => [job.id, job]));
    const stopRenewing = this.queue.keepClaims(() => [...open.keys()]);
    let problem: JobError = { kind: 'internal', message: 'The job ended with no outcome' };
    try {
      for await (const { job, error, final, untried } of handler.run(jobs, this.stopping.signal)) {
        if (untried) await this.queue.release([job.id], this.retryAt(handler, job.attempts));
        else if (error === undefined) await this.queue.complete([job.id]);
        else await this.fail(handler, [job], error, final);
        open.delete(job.id);
      }
    } catch (error) {
      if (!isFailure(error) && !this.stopping.signal.aborted)
        this.log.error({ err: error, kind: handler.kind }, 'A job failed with an unexpected error');
      problem = jobErrorOf(error);
    } finally {
      stopRenewing();
    }
    if (this.stopping.signal.aborted) await this.queue.release([...open.keys()]);
    else await this.fail(handler, [...open.values()], problem);
  }

  private retryAt({ retryMs }: JobHandler, failures: number): number {
    return Date.now() + retryDelay(failures, Math.max(this.longestRetryMs, retryMs ?? 0), retryMs);
  }

  private async fail(handler: JobHandler, jobs: Job[], error: JobError, final = false): Promise<void> {
    for (const before of new Set(jobs.map((job) => job.attempts))) {
      const alike = jobs.filter((job) => job.attempts === before);
      const givenUp = final || before + 1 >= handler.attempts;
      const retryAt = givenUp ? undefined : this.retryAt(handler, before + 1);
      const ids = alike.map((job) => job.id);
      await this.queue.fail(ids, error, retryAt);
      const about = { kind: handler.kind, target: alike[0]?.target, jobs: ids.length, cause: error.message };
      if (givenUp) this.log.error(about, 'Job failed; retry it from the web interface or with "filmroom jobs retry"');
      else if (before === 0) this.log.warn(about, 'Job will be tried again');
    }
  }
}

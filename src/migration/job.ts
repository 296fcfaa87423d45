/** The job that runs a migration: it lists the source, and then retrieves its studies, newest first. */

import { setTimeout as pause } from 'node:timers/promises';
import { inParallel } from '../base/async.js';
import { Failure, isFailure } from '../base/errors.js';
import { jobErrorOf, type JobQueue } from '../jobs/queue.js';
import type { JobHandler } from '../jobs/runner.js';
import { isDestination, whyNotCallable, type Destination } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import { FindSession, withSession } from '../scu/find-session.js';
import { Attempt, ATTEMPTS, type FetchParts } from './fetch-study.js';
import { listSource } from './list-source.js';
import { MIGRATE, type MigratePayload, type Migration, type Migrations } from './migrations.js';
import { isWithinHours } from './options.js';
import { statusOf, summaryOf } from './status.js';

interface Parts extends FetchParts {
  migrations: Migrations;
  nodes: NodeTable;
  jobs: JobQueue;
  settings: { migrationRetrieves: number };
}

const WATCH_MS = 500;
const REPORT_EVERY = 20;
const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 60_000;
const PAGE = 200;

class Run {
  private waitingFor: string | null = null;

  constructor(
    private readonly parts: Parts,
    private readonly migration: Migration,
    private readonly signal: AbortSignal,
  ) {}

  async toEnd(): Promise<void> {
    const { parts, migration, signal } = this;
    const { migrations, dialer, settings } = parts;
    const account = migrations.accountOf(migration);
    await migrations.note(migration, { waitingFor: null });
    if (!migration.isListed) {
      const list = (session: FindSession) =>
        listSource(session, account, migration.options, (query) => this.patiently(query)).catch((error: unknown) => {
          if (!isFailure(error, 'refused')) throw error;
          return [error.message];
        });
      const doubts = await this.patiently(async () =>
        withSession(new FindSession(dialer, await this.node(), signal), list),
      );
      await this.note({ doubts });
    }
    const source = { account, method: migration.options.method, learnt: {}, signal };
    // A study that fails waits until all others have had their turn.
    for (let attempts = 0; attempts < ATTEMPTS; attempts++) {
      for (let page; (page = await account.waiting(attempts, PAGE)).length > 0;) {
        await inParallel(page, settings.migrationRetrieves, (entry) =>
          this.patiently(async () => new Attempt(parts, { ...source, node: await this.node() }, entry).run()),
        );
      }
    }
    await this.note('ended');
  }

  /** Another server that has taken the job over may be listing anew, and so the account is not this run's to judge. */
  private async note(news: { doubts: string[] } | 'ended'): Promise<void> {
    const { jobs, migrations } = this.parts;
    if (await jobs.isOwn(this.migration.jobId ?? 0)) await migrations.note(this.migration, news);
  }

  /** It is read each time, so that a corrected address takes effect. */
  private async node(): Promise<Destination> {
    const node = await this.parts.nodes.get(this.migration.nodeId);
    if (!isDestination(node)) throw new Failure('unreachable', `Node ${node.aeTitle} ${whyNotCallable(node)}`);
    return node;
  }

  /** Does the work within the migration's hours, and tries it again for as long as the source is away or we cannot store. */
  private async patiently<T>(work: () => Promise<T>): Promise<T> {
    const { signal, migration } = this;
    for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
      if (!isWithinHours(migration.options)) {
        await this.waitFor(`It runs only in the hours ${migration.options.hours}`);
        while (!isWithinHours(migration.options)) await pause(FIRST_WAIT_MS, undefined, { signal });
        await this.waitFor(null);
      }
      signal.throwIfAborted();
      try {
        const result = await work();
        await this.waitFor(null);
        return result;
      } catch (error) {
        if (signal.aborted || !isFailure(error, 'unreachable', 'rejected', 'aborted', 'refused', 'resources'))
          throw error;
        await this.waitFor(error.message);
        await pause(waitMs, undefined, { signal });
      }
    }
  }

  private async waitFor(waitingFor: string | null): Promise<void> {
    if (waitingFor === this.waitingFor) return;
    this.waitingFor = waitingFor;
    await this.parts.migrations.note(this.migration, { waitingFor });
  }
}

export function migrationHandler(parts: Parts): JobHandler<MigratePayload> {
  const { migrations, jobs } = parts;

  async function report(jobId: number, migration: Migration): Promise<void> {
    const status = await statusOf(migrations, migration);
    const counts = migration.isListed ? { done: status.done + status.failed, total: status.studies } : {};
    jobs.report(jobId, {
      text: status.state === 'paused' ? 'Paused' : (status.waitingFor ?? summaryOf(status)),
      ...counts,
    });
  }

  return {
    kind: MIGRATE,
    attempts: 1000,
    batchSize: 1,
    async *run(batch, stopping) {
      for (const job of batch) {
        const { id, revision } = job.payload;
        const migration = await migrations.get(id);
        const replaced = new AbortController();
        let turns = 0;
        const watch = async () => {
          const now = await migrations.get(id);
          if (now.revision !== revision || !(await jobs.isOwn(job.id))) replaced.abort();
          else if (turns++ % REPORT_EVERY === 0) await report(job.id, now);
        };
        const timer = setInterval(() => void watch().catch(() => {}), WATCH_MS);
        try {
          if (migration.revision === revision && migration.state !== 'ended')
            await new Run(parts, migration, AbortSignal.any([stopping, replaced.signal])).toEnd();
        } catch (error) {
          if (stopping.aborted) return;
          if (isFailure(error, 'not-found')) {
            yield { job, error: jobErrorOf(error), final: true };
            continue;
          }
          if (!replaced.signal.aborted) throw error;
        } finally {
          clearInterval(timer);
        }
        await report(job.id, await migrations.get(id));
        yield { job };
      }
    },
  };
}

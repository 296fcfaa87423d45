/** Runs the jobs that send instances to a node. */

import { Tally, type Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import { DAY_MS } from '../base/time.js';
import type { Database } from '../db/database.js';
import { Deidentifier } from '../deidentification/deidentifier.js';
import type { Projects } from '../deidentification/projects.js';
import { jobErrorOf, type Job, type JobError, type JobQueue } from '../jobs/queue.js';
import type { JobHandler, Outcome } from '../jobs/runner.js';
import { isDestination, whyNotCallable, type Destination } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import type { Dialer } from '../scu/dialer.js';
import type { SendAe } from '../scu/send.js';
import { MaintenanceState, type IndexReader, type StoredInstance } from '../storage/index/index.js';
import { AssociationPool } from './association-pool.js';
import { FORWARD, SEND, SEND_DEIDENTIFIED, type SendPayload } from './jobs.js';
import { isSender } from './routes.js';

export interface SendJobParts {
  db: Database;
  index: IndexReader;
  nodes: NodeTable;
  jobs: JobQueue;
  dialer: Dialer;
  sendAe: SendAe;
  audit: Audit;
  projects: Projects;
  settings: { forwardRetryDays: number };
}

/** Some receivers report a temporary failure with a status that means a permanent one. */
const MAX_REFUSALS = 3;
/**
 * A job older than forwardRetryDays, because the server was off or someone retried it, still gets this many attempts.
 */
const MIN_ATTEMPTS = 25;

export class SendJobHandler implements JobHandler<SendPayload> {
  /** Each new job also retries the waiting jobs of its lane, so a job is given up by age and not by attempts. */
  readonly attempts = Infinity;
  readonly batchSize: number;
  private readonly pool: AssociationPool;
  private readonly closePool = () => void this.pool.close();

  constructor(
    readonly kind: typeof FORWARD | typeof SEND | typeof SEND_DEIDENTIFIED,
    private readonly parts: SendJobParts,
  ) {
    this.batchSize = kind === FORWARD ? 500 : 20;
    this.pool = new AssociationPool(parts);
  }

  async *run(jobs: Job<SendPayload>[], signal: AbortSignal): AsyncGenerator<Outcome> {
    signal.addEventListener('abort', this.closePool);
    const open = new Set(jobs);
    try {
      for await (const outcome of this.deliver(jobs, signal)) {
        open.delete(outcome.job as Job<SendPayload>);
        yield outcome;
      }
    } catch (error) {
      if (signal.aborted) return;
      for (const job of open) if (this.isExpired(job)) yield { job, error: jobErrorOf(error), final: true };
      throw error;
    }
  }

  private isExpired({ attempts, createdAt }: Job): boolean {
    return attempts >= MIN_ATTEMPTS && Date.now() - createdAt > this.parts.settings.forwardRetryDays * DAY_MS;
  }

  private async *deliver(jobs: Job<SendPayload>[], signal: AbortSignal): AsyncGenerator<Outcome> {
    const { db, index, nodes } = this.parts;
    if (!jobs[0]) return;
    const { target, payload } = jobs[0];
    const allNodes = await nodes.list();
    // A node that was removed and added again has a new ID.
    const node =
      allNodes.find(({ id }) => id === payload.nodeId) ??
      allNodes.find((each) => each.aeTitle === target && isDestination(each));
    if (!node) {
      const error = { kind: 'not-found', message: `Node ${target} is no longer in the node table` } as const;
      for (const job of jobs) yield { job, error, final: true };
      return;
    }
    if (!isDestination(node)) throw new Failure('unreachable', `Node ${node.aeTitle} ${whyNotCallable(node)}`);
    // An instance that a reindex has not reached yet must not be mistaken for a deleted one.
    if (await new MaintenanceState(db).read('reindex'))
      throw new Failure('resources', 'A reindex has not been finished');

    const held = await index.betweenEdits(() => index.current(jobs.flatMap((job) => job.payload.uids)));
    // An instance that makes the receiver end the association goes last, so that it holds up no others.
    const suspect = (job: Job) => Number(job.errorKind === 'broke-off');
    const sent = new Set<string>();
    const ordered = jobs.toSorted((a, b) => suspect(a) - suspect(b));
    const expected = [...held.values()];
    for (const job of ordered) {
      // Each of these jobs sends other bytes for the same instance.
      if (this.kind === SEND_DEIDENTIFIED) sent.clear();
      const instances: StoredInstance[] = [];
      for (const instance of job.payload.uids.map((uid) => held.get(uid))) {
        if (!instance || sent.has(instance.sopInstanceUid)) continue;
        if (this.kind !== FORWARD || !(await isSender(nodes, node, instance.sender))) instances.push(instance);
      }
      if (job.payload.uids.every((uid) => !held.has(uid)))
        this.parts.jobs.report(job.id, { text: 'Deleted before it was sent' });
      const outcome = await this.sendInstances(job, node, { instances, expected, sent }, signal);
      if (!outcome) return;
      yield outcome;
    }
  }

  private async deidentifierOf({ payload: { deidentify } }: Job<SendPayload>): Promise<Deidentifier | undefined> {
    const project = deidentify && (await this.parts.projects.withId(deidentify.projectId));
    return project && new Deidentifier(this.parts.db, project, deidentify.options);
  }

  /** Undefined if the server stops first. */
  private async sendInstances(
    job: Job<SendPayload>,
    node: Destination,
    { instances, expected, sent }: { instances: StoredInstance[]; expected: StoredInstance[]; sent: Set<string> },
    signal: AbortSignal,
  ): Promise<Outcome | undefined> {
    const deidentifier = await this.deidentifierOf(job);
    if (this.kind === SEND_DEIDENTIFIED && !deidentifier)
      return { job, error: { kind: 'not-found', message: 'The key to de-identify it with is missing' }, final: true };
    const actor = { name: this.parts.dialer.ourTitle, address: 'job queue' };
    const tally =
      deidentifier &&
      new Tally(this.parts.audit, actor, 'retrieve', `${deidentifier.description} and sent to ${node.aeTitle}`);
    const failures: Failure[] = [];
    const { uids, arrived: before = 0 } = job.payload;
    let arrived = 0;
    try {
      for await (const { instance, failure } of this.pool.send(node, instances, expected, signal, deidentifier)) {
        if (failure) failures.push(failure);
        else sent.add(instance.sopInstanceUid);
        if (!failure) arrived++;
        if (!failure) tally?.add(instance);
        const [done, total] = [before + arrived, before + instances.length];
        if (this.kind !== FORWARD) this.parts.jobs.report(job.id, { text: `${done} of ${total}`, done, total });
      }
    } finally {
      tally?.record();
      if (arrived > 0 && arrived < instances.length) {
        const left = uids.filter((uid) => !sent.has(uid));
        await this.parts.jobs.savePayload(job, { ...job.payload, uids: left, arrived: before + arrived });
      }
    }
    if (arrived + failures.length < instances.length) return undefined;

    const isTemporary = ({ kind }: Failure) =>
      kind === 'aborted' || kind === 'resources' || (kind === 'refused' && job.attempts + 1 < MAX_REFUSALS);
    const failure = failures.find(isTemporary) ?? failures[0];
    if (!failure) return { job };
    const count = before + uids.length > 1 ? ` (${plural(failures.length, 'instance')} not sent)` : '';
    const message = failure.message + count;
    const error: JobError =
      failure.kind === 'aborted'
        ? { kind: 'broke-off', message: `The transfer broke off: ${message}` }
        : { kind: failure.kind, message };
    return { job, error, final: !isTemporary(failure) || this.isExpired(job) };
  }
}

/** The durable job queue, in the `jobs` table. */

import type { Knex } from 'knex';
import { chunked } from '../base/async.js';
import { Failure, isFailure, messageOf, type FailureKind } from '../base/errors.js';
import { OWNER, ownerIsDead } from '../base/owner.js';
import { insertRow, type Database, type Reader, type Transaction } from '../db/database.js';

export type JobState = 'waiting' | 'running' | 'done' | 'failed';

/** `broke-off`: the association ended while the job's own instance was being sent. `internal`: a bug, or an unknown cause. */
export type JobErrorKind = FailureKind | 'broke-off' | 'internal';

export interface JobError {
  kind: JobErrorKind;
  message: string;
}

export interface JobProgress {
  /** For people only: "12 of 300 instances". */
  text: string;
  done?: number;
  total?: number;
}

export function jobErrorOf(error: unknown): JobError {
  return { kind: isFailure(error) ? error.kind : 'internal', message: messageOf(error) };
}

export interface NewJob<Payload = unknown> {
  kind: string;
  /** Jobs of one kind and lane run together as a batch, and a lane runs one batch at a time. */
  lane: string;
  /** For people: the node, and what is to be done. */
  target: string;
  summary: string;
  payload: Payload;
  /** Retention spares this study until the job is done. */
  studyUid?: string | null;
  dueAt?: number;
}

export interface Job<Payload = unknown> extends Required<NewJob<Payload>> {
  id: number;
  state: JobState;
  /** The attempts that have failed. */
  attempts: number;
  createdAt: number;
  finishedAt: number | null;
  /** Those of the last failed attempt. */
  error: string | null;
  errorKind: JobErrorKind | null;
  /** See JobProgress. */
  progress: string | null;
  done: number | null;
  total: number | null;
}

export type JobSummary = Omit<Job, 'payload'>;

/** A claim expires this long after its holder last renewed it. */
const CLAIM_MS = 20_000;

const SUMMARY = [
  ...['id', 'kind', 'lane', 'target', 'summary', 'state', 'attempts', 'error', 'progress'],
  ...['study_instance_uid as studyUid', 'due_at as dueAt', 'created_at as createdAt', 'finished_at as finishedAt'],
  ...['error_kind as errorKind', 'progress_done as done', 'progress_total as total'],
];
const UNCLAIMED = { claimed_by: null, claimed_until: null };
const claimed = () => ({ state: 'running', claimed_by: OWNER, claimed_until: Date.now() + CLAIM_MS });

/** Adds a job in the caller's transaction, so that it is exactly as durable as its cause. */
export function enqueue(trx: Transaction, { payload, studyUid, dueAt, ...job }: NewJob): Promise<number> {
  const now = Date.now();
  return insertRow(trx, 'jobs', {
    ...job,
    payload: JSON.stringify(payload),
    study_instance_uid: studyUid ?? null,
    state: 'waiting',
    attempts: 0,
    created_at: now,
    due_at: dueAt ?? now,
  });
}

/** A failed job is open too: its instances have not reached where they should be. */
export async function hasOpenJob(from: Reader, studyUid: string): Promise<boolean> {
  return (await from('jobs').where('study_instance_uid', studyUid).whereNot('state', 'done').first('id')) !== undefined;
}

/** Whether a job runs, or will. */
export async function isOpenJob(from: Reader, id: number): Promise<boolean> {
  return (await from('jobs').where({ id }).whereIn('state', ['waiting', 'running']).first('id')) !== undefined;
}

/** For a copy of the database, which must not carry on with these. */
export async function dropOpenJobs(trx: Transaction, kinds: readonly string[]): Promise<void> {
  await trx('jobs').whereIn('kind', kinds).whereNot('state', 'done').delete();
}

/** The targets of a study's jobs of these kinds, in any state. */
export function jobTargets(from: Reader, studyUid: string, kinds: readonly string[]): Promise<string[]> {
  const jobs = from('jobs').where('study_instance_uid', studyUid).whereIn('kind', kinds);
  return jobs.distinct('target').pluck<string[]>('target');
}

/** Any process may add and claim jobs, and record their outcomes. A JobRunner runs them. */
export class JobQueue {
  constructor(private readonly db: Database) {}

  add(job: NewJob): Promise<number> {
    return this.db.write((trx) => enqueue(trx, job));
  }

  /** Adds a job in place of the failed ones of its kind. False if one of the kind is waiting or running already. */
  addOnlyOne(job: NewJob): Promise<boolean> {
    return this.db.write(async (trx) => {
      if (await trx('jobs').whereIn('state', ['waiting', 'running']).where('kind', job.kind).first('id')) return false;
      await dropOpenJobs(trx, [job.kind]);
      await enqueue(trx, job);
      return true;
    });
  }

  /** Adds a job that this process has claimed from the start. The caller renews the claim, and records the outcome. */
  addClaimed(job: NewJob): Promise<number> {
    return this.db.write(async (trx) => {
      const id = await enqueue(trx, job);
      await trx('jobs').where({ id }).update(claimed());
      return id;
    });
  }

  /** Newest first. */
  list(
    filter: { id?: number; state?: JobState; kind?: string; before?: number; limit?: number } = {},
  ): Promise<JobSummary[]> {
    const { before, limit = 100, ...equal } = filter;
    const query = this.db.read('jobs').orderBy('id', 'desc').limit(limit);
    for (const [column, value] of Object.entries(equal)) if (value !== undefined) query.where(column, value);
    if (before) query.where('id', '<', before);
    return query.select<JobSummary[]>(SUMMARY);
  }

  async counts(): Promise<Record<JobState, number>> {
    const rows = await this.db
      .read('jobs')
      .select('state')
      .count<{ state: JobState; n: number }[]>('* as n')
      .groupBy('state');
    return { waiting: 0, running: 0, done: 0, failed: 0, ...Object.fromEntries(rows.map((row) => [row.state, row.n])) };
  }

  /** Starts one failed or waiting job afresh, or all the failed ones. Returns how many. */
  async retry(id: number | 'failed'): Promise<number> {
    const fresh = { state: 'waiting', attempts: 0, due_at: Date.now(), finished_at: null };
    const count = await this.db.write((trx) => this.failedOrWaiting(trx, id).update(fresh));
    if (count === 0 && id !== 'failed') throw new Failure('not-found', `No failed or waiting job has the ID ${id}`);
    return count;
  }

  /** Removes one failed or waiting job, or all the failed ones. */
  async remove(id: number | 'failed'): Promise<number> {
    const count = await this.db.write((trx) => this.failedOrWaiting(trx, id).delete());
    if (count === 0 && id !== 'failed') throw new Failure('not-found', `No failed or waiting job has the ID ${id}`);
    return count;
  }

  async removeDone(before: number): Promise<void> {
    await this.db.write((trx) => trx('jobs').where('state', 'done').where('finished_at', '<', before).delete());
  }

  /** Makes every waiting job due now, so that none waits for its back-off after a restart. */
  async makeWaitingDue(): Promise<void> {
    await this.db.write((trx) => trx('jobs').where('state', 'waiting').update({ due_at: Date.now() }));
  }

  dueLanes(): Promise<{ kind: string; lane: string }[]> {
    return this.db.read('jobs').distinct('kind', 'lane').where('state', 'waiting').where('due_at', '<=', Date.now());
  }

  /**
   * Claims a lane's due jobs, and with them those that wait for another attempt, unless a batch of the lane is running.
   * Those that have failed least go first, so that jobs which keep failing delay no others.
   */
  async claimLane(kind: string, lane: string, most: number): Promise<Job[]> {
    const busy = (db: Knex) => db('jobs').where({ state: 'running', kind, lane }).first<object | undefined>('id');
    if (await busy(this.db.read)) return [];
    return this.db.write(async (trx) => {
      const waiting = () => trx('jobs').where({ state: 'waiting', kind, lane });
      const now = Date.now();
      if ((await busy(trx)) || !(await waiting().where('due_at', '<=', now).first('id'))) return [];
      const ready = waiting().whereRaw('(due_at <= ? or attempts > 0)', [now]);
      return this.take(
        trx,
        ready.orderByRaw('case when due_at <= ? then 0 else 1 end, attempts, id', [now]).limit(most),
      );
    });
  }

  /** Claims one waiting job, due or not. The caller renews the claim, and records the outcome. */
  async claim(id: number): Promise<Job | undefined> {
    return (await this.db.write((trx) => this.take(trx, trx('jobs').where({ id, state: 'waiting' }))))[0];
  }

  renew(ids: readonly number[]): Promise<void> {
    return this.updateOwn(ids, { claimed_until: Date.now() + CLAIM_MS });
  }

  /** False once another process has taken it over, as after this one stalled. */
  async isOwn(id: number): Promise<boolean> {
    return (await this.db.read('jobs').where({ id, state: 'running', claimed_by: OWNER }).first('id')) !== undefined;
  }

  /** Renews claims until the returned function is called. */
  keepClaims(ids: () => readonly number[]): () => void {
    const timer = setInterval(() => void this.renew(ids()).catch(() => {}), CLAIM_MS / 4);
    return () => clearInterval(timer);
  }

  /** Shown beside the job. */
  report(id: number, { text, done, total }: JobProgress): void {
    const row = { progress: text, progress_done: done ?? null, progress_total: total ?? null };
    this.db.writeBehind((trx) => trx('jobs').where({ id }).update(row), `progress ${id}`);
  }

  /** Records what is left of a running job, so that its next attempt goes on from there. */
  savePayload<Payload>({ id }: Job<Payload>, payload: Payload): Promise<void> {
    return this.updateOwn([id], { payload: JSON.stringify(payload) });
  }

  complete(ids: readonly number[]): Promise<void> {
    return this.updateOwn(ids, { state: 'done', finished_at: Date.now(), error: null, error_kind: null, ...UNCLAIMED });
  }

  /** Counts a failed attempt. With no time for the next one, the job has failed for good. */
  fail(ids: readonly number[], { kind, message }: JobError, retryAt?: number): Promise<void> {
    const next = retryAt ? { state: 'waiting', due_at: retryAt } : { state: 'failed', finished_at: Date.now() };
    const attempts = this.db.read.raw('attempts + 1');
    return this.updateOwn(ids, {
      ...next,
      error: message.replaceAll('\0', ''),
      error_kind: kind,
      attempts,
      ...UNCLAIMED,
    });
  }

  /** Returns jobs to the queue without counting an attempt. */
  release(ids: readonly number[], dueAt = Date.now()): Promise<void> {
    return this.updateOwn(ids, { state: 'waiting', due_at: dueAt, ...UNCLAIMED });
  }

  /** Frees the claims of processes that have died or stopped renewing them. */
  async releaseAbandoned(): Promise<void> {
    const claims = await this.db
      .read('jobs')
      .where('state', 'running')
      .distinct<{ claimed_by: string; claimed_until: number }[]>('claimed_by', 'claimed_until');
    for (const claim of claims.filter((each) => each.claimed_until < Date.now() || ownerIsDead(each.claimed_by))) {
      const freed = { state: 'waiting', due_at: Date.now(), ...UNCLAIMED };
      await this.db.write((trx) =>
        trx('jobs')
          .where({ state: 'running', ...claim })
          .update(freed),
      );
    }
  }

  private failedOrWaiting(trx: Transaction, id: number | 'failed') {
    return id === 'failed'
      ? trx('jobs').where('state', id)
      : trx('jobs').where({ id }).whereIn('state', ['failed', 'waiting']);
  }

  private async take(trx: Transaction, query: Knex.QueryBuilder): Promise<Job[]> {
    const rows = await query.select<(JobSummary & { payload: string })[]>([...SUMMARY, 'payload']);
    const ids = rows.map((row) => row.id);
    await trx('jobs').whereIn('id', ids).update(claimed());
    return rows.map((row) => ({ ...row, state: 'running', payload: JSON.parse(row.payload) as unknown }));
  }

  /** A process that has lost its claim changes nothing. */
  private async updateOwn(ids: readonly number[], change: object): Promise<void> {
    for (const some of chunked(ids, 1000)) {
      await this.db.write((trx) =>
        trx('jobs').whereIn('id', some).where({ state: 'running', claimed_by: OWNER }).update(change),
      );
    }
  }
}

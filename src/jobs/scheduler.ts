/** Runs tasks on cron schedules. When each is due is kept in the database, so a missed one runs late, also after a restart. */

import { setTimeout as pause } from 'node:timers/promises';
import { createTask } from 'node-cron';
import type { Log } from '../base/log.js';
import { OWNER, ownerIsDead } from '../base/owner.js';
import type { Database } from '../db/database.js';
import { causeOf } from '../db/errors.js';

export interface Task {
  name: string;
  /** A cron expression, or "off". A function is asked again and again, for a schedule that may change. */
  when: string | (() => Promise<string>);
  /** `signal` says that the server is stopping. */
  run(signal: AbortSignal): Promise<unknown>;
}

interface ScheduleRow {
  name: string;
  /** The due time of the last run that was begun. */
  tick: number;
  due_at: number;
  /** The process that has begun a run and not ended it. */
  running_in: string | null;
}

const POLL_MS = 500;

/** With the expression in it, a changed schedule starts afresh, and two servers may have different ones. */
const rowName = ({ name }: Task, when: string) => `${name} ${when}`;

/** What a task's row must become, and whether the task is to run now. Undefined if nothing is to be done. */
function nextStep(name: string, row: ScheduleRow | undefined, now: number, next: number) {
  if (!row) return { row: { name, tick: 0, due_at: next, running_in: null }, run: false };
  if (row.due_at <= now) return { row: { name, tick: row.due_at, due_at: next, running_in: OWNER }, run: true };
  // It is repeated only once, in case the task itself is what ends the process.
  if (row.running_in && ownerIsDead(row.running_in)) return { row: { ...row, running_in: null }, run: true };
  // The clock was put back. But a run that a server with a faster clock has just begun is not due again.
  if (next < row.due_at && next !== row.tick) return { row: { ...row, due_at: next }, run: false };
  return undefined;
}

/** The first time after `now` that an expression names. It is worked out again only when that changes. */
function nextTimeOf(expression: string): (now: number) => number {
  let [from, next] = [0, 0];
  return (now) => {
    if (now >= from && now < next) return next;
    const timer = createTask(expression, () => {});
    [from, next] = [now, timer.getNextRuns(1)[0]?.getTime() ?? Number.MAX_SAFE_INTEGER];
    void timer.destroy();
    return next;
  };
}

/** Each run happens once, however many servers share the database. Several missed runs of a task make one. */
export class Scheduler {
  private readonly stopping = new AbortController();
  private readonly running = new Map<Task, Promise<unknown>>();
  private readonly nextTimes = new Map<string, (now: number) => number>();
  private readonly polling: Promise<void>;

  constructor(
    private readonly db: Database,
    tasks: readonly Task[],
    private readonly log: Log,
  ) {
    this.polling = this.poll(tasks);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.polling;
    await Promise.all(this.running.values());
  }

  private async poll(tasks: readonly Task[]): Promise<void> {
    const { signal } = this.stopping;
    for (let failing = false; !signal.aborted; await pause(POLL_MS, undefined, { signal }).catch(() => {})) {
      try {
        const rows = await this.db.read('schedules').select<ScheduleRow[]>();
        for (const task of tasks) if (!this.running.has(task)) await this.startIfDue(task, rows);
        failing = false;
      } catch (error) {
        if (!failing) this.log.error({ cause: causeOf(error) }, 'The schedules cannot use the database');
        failing = true;
      }
    }
  }

  private async startIfDue(task: Task, rows: ScheduleRow[]): Promise<void> {
    const when = typeof task.when === 'string' ? task.when : await task.when();
    if (when === 'off') return;
    const nextTime = this.nextTimes.get(when) ?? nextTimeOf(when);
    this.nextTimes.set(when, nextTime);
    const name = rowName(task, when);
    const stepFor = (row?: ScheduleRow, now = Date.now()) => nextStep(name, row, now, nextTime(now));
    if (!stepFor(rows.find((row) => row.name === name))) return;
    const step = await this.db.write(async (trx) => {
      const step = stepFor(await trx('schedules').where({ name }).first<ScheduleRow | undefined>());
      if (step) await trx('schedules').insert(step.row).onConflict('name').merge();
      return step;
    });
    if (!step?.run) return;
    const run = this.run(task, step.row).finally(() => this.running.delete(task));
    this.running.set(task, run);
  }

  private async run(task: Task, { name, tick }: ScheduleRow): Promise<void> {
    const { signal } = this.stopping;
    try {
      await task.run(signal);
    } catch (err) {
      if (!signal.aborted) this.log.error({ err, task: task.name }, 'A scheduled task failed');
    }
    // A run that the stop has cut short is due again at the next start.
    const ended = { running_in: null, ...(signal.aborted && { due_at: tick }) };
    await this.db.write((trx) => trx('schedules').where({ name, tick }).update(ended)).catch(() => {});
  }
}

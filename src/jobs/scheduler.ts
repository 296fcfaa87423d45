import { schedule, type ScheduledTask } from 'node-cron';
import type { Log } from '../base/log.js';
import type { Database } from '../db/database.js';

export interface Task {
  name: string;
  /** A cron expression, or "off". */
  when: string;
  /** `signal` says that the server is stopping. */
  run(signal: AbortSignal): Promise<unknown>;
}

/** Runs each task once per tick, however many servers share the database. */
export class Scheduler {
  private readonly stopping = new AbortController();
  private readonly running = new Map<string, Promise<unknown>>();
  private readonly timers: ScheduledTask[];

  constructor(
    private readonly db: Database,
    tasks: readonly Task[],
    private readonly log: Log,
  ) {
    this.timers = tasks
      .filter((task) => task.when !== 'off')
      .map((task) => schedule(task.when, ({ date }) => this.tick(task, date.getTime())));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    for (const timer of this.timers) await timer.destroy();
    await Promise.all(this.running.values());
  }

  private tick(task: Task, time: number): void {
    if (this.running.has(task.name)) return;
    const run = this.claim(task.name, time - (time % 1000))
      .then((ours) => (ours ? task.run(this.stopping.signal) : undefined))
      .catch((err: unknown) => this.log.error({ err, task: task.name }, 'A scheduled task failed'))
      .finally(() => this.running.delete(task.name));
    this.running.set(task.name, run);
  }

  private claim(name: string, tick: number): Promise<boolean> {
    return this.db.write(async (trx) => {
      if (await trx('schedules').where({ name, tick }).first('name')) return false;
      await trx('schedules').insert({ name, tick }).onConflict('name').merge();
      return true;
    });
  }
}

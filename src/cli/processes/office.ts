import { batching, within } from '../../base/async.js';
import { causeOf } from '../../db/dialects.js';
import { connectDatabase } from '../../db/open.js';
import { JobRunner, type JobHandler } from '../../jobs/runner.js';
import { Scheduler, type Task } from '../../jobs/scheduler.js';
import { runChild } from '../../scp/child.js';
import { sweep } from '../../storage/sweep.js';
import { assemble } from '../archive.js';

// The forked process for all that must not stall an association: the web server, jobs and schedules.

const DAY_MS = 86_400_000;
/** A long first sweep goes on beside the running server. */
const FIRST_SWEEP_MS = 3000;
const SWEEP_EVERY_MS = 20 * 60_000;
const KEEP_DONE_JOBS_MS = 7 * DAY_MS;

await runChild(async (settings, log) => {
  const archive = assemble(settings, connectDatabase(settings, log), log);

  // Every server sweeps for itself, since only it can tell that its own processes are dead.
  const sweepOnce = batching<void, void>(async (asked) => {
    await sweep(archive).catch((error: unknown) => log.warn({ cause: causeOf(error) }, 'Could not sweep up'));
    for (const each of asked) each.resolve();
  });
  await within(FIRST_SWEEP_MS, sweepOnce());
  setInterval(() => void sweepOnce(), SWEEP_EVERY_MS).unref();

  const handlers: JobHandler[] = [];
  const tasks: Task[] = [
    {
      name: 'empty-trash',
      when: settings.cleanupSchedule,
      run: () => archive.shelf.emptyTrash(Date.now() - settings.trashDays * DAY_MS),
    },
    {
      name: 'clear-jobs',
      when: settings.cleanupSchedule,
      run: () => archive.jobs.removeDone(Date.now() - KEEP_DONE_JOBS_MS),
    },
  ];
  const runner = new JobRunner(archive.jobs, handlers, settings.retryIntervalSeconds * 1000, log);
  const scheduler = new Scheduler(archive.db, tasks, log);
  runner.start();
  return {
    sweep: () => void sweepOnce(),
    async stop() {
      await Promise.all([runner.stop(), scheduler.stop()]);
      await archive.db.close();
    },
  };
});

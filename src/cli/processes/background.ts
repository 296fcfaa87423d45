import { batching, within } from '../../base/async.js';
import { causeOf } from '../../db/errors.js';
import { connectDatabase } from '../../db/open.js';
import { trimWal } from '../../db/wal.js';
import { JobRunner } from '../../jobs/runner.js';
import { Scheduler } from '../../jobs/scheduler.js';
import { runChild } from '../../scp/child.js';
import { sweep } from '../../storage/archive/index.js';
import { assemble } from '../archive.js';
import { deviceJobs, deviceTasks } from '../wiring/devices.js';
import { upkeepJobs, upkeepTasks } from '../wiring/upkeep.js';
import { startWeb, webJobs } from '../wiring/web.js';

// The forked process for all that must not stall an association: the web server, jobs and schedules.

/** A long first sweep goes on beside the running server. */
const FIRST_SWEEP_MS = 3000;
const TRIM_WAL_EVERY_MS = 5000;
const SWEEP_EVERY_MS = 20 * 60_000;

await runChild(async (settings, log, supervisor) => {
  const archive = assemble(settings, connectDatabase(settings, log), log);

  // Every server sweeps for itself, since only it can tell that its own processes are dead.
  const sweepOnce = batching<void, void>(async (asked) => {
    await sweep(archive).catch((error: unknown) => log.warn({ cause: causeOf(error) }, 'Could not sweep up'));
    for (const each of asked) each.resolve();
  });
  await within(FIRST_SWEEP_MS, sweepOnce());
  setInterval(() => void sweepOnce(), SWEEP_EVERY_MS).unref();

  setInterval(() => void trimWal(archive.db).catch(() => {}), TRIM_WAL_EVERY_MS).unref();

  const web = await startWeb(archive, supervisor);
  const handlers = [...deviceJobs(archive), ...upkeepJobs(archive), ...webJobs(archive)];
  const runner = new JobRunner(archive.jobs, handlers, settings.retryIntervalSeconds * 1000, log);
  const scheduler = new Scheduler(archive.db, [...deviceTasks(archive), ...upkeepTasks(archive)], log);
  runner.start();
  return {
    url: web.url,
    sweep: () => void sweepOnce(),
    async stop() {
      await within(settings.stopDeadlineSeconds * 1000, Promise.all([web.stop(), runner.stop(), scheduler.stop()]));
      await archive.db.close();
    },
  };
});

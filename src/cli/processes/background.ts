/** The background process, for work that must not stall an association: the web server, jobs and schedules. */

import { within } from '../../base/async.js';
import { causeOf } from '../../db/errors.js';
import { connectDatabase } from '../../db/open.js';
import { trimWal } from '../../db/wal.js';
import { JobRunner } from '../../jobs/runner.js';
import { Scheduler } from '../../jobs/scheduler.js';
import { runChild } from '../../scp/child.js';
import { CLOCK_TICK_MS } from '../../storage/archive/index.js';
import { assemble } from '../archive.js';
import { deviceJobs, deviceTasks } from '../wiring/devices.js';
import { logStartupProblems, upkeepJobs, upkeepTasks } from '../wiring/upkeep.js';
import { startWeb, webJobs } from '../wiring/web.js';

/** Start-up waits this long for the first sweep, which then continues while the server runs. */
const FIRST_SWEEP_MS = 3000;
const TRIM_WAL_EVERY_MS = 5000;
const SWEEP_EVERY_MS = 20 * 60_000;

await runChild(async (settings, log, supervisor) => {
  const archive = assemble(settings, connectDatabase(settings, log), log);

  const every = (milliseconds: number, work: () => Promise<unknown>) =>
    setInterval(() => void work().catch(() => {}), milliseconds).unref();
  // Each server runs its own sweep, since only it can tell that its own processes are dead.
  const sweep = () =>
    archive.sweeper
      .run()
      .catch((error: unknown) => log.warn({ cause: causeOf(error) }, 'Could not sweep the storage areas'));
  await within(FIRST_SWEEP_MS, Promise.allSettled([archive.clock.tick(), sweep()]));
  every(SWEEP_EVERY_MS, sweep);
  every(CLOCK_TICK_MS, () => archive.clock.tick());
  every(TRIM_WAL_EVERY_MS, () => trimWal(archive.db));
  void logStartupProblems(archive);

  const web = await startWeb(archive, supervisor);
  const handlers = [...deviceJobs(archive), ...upkeepJobs(archive), ...webJobs(archive)];
  const runner = new JobRunner(archive.jobs, handlers, settings.retryIntervalSeconds * 1000, log);
  const scheduler = new Scheduler(archive.db, [...deviceTasks(archive), ...upkeepTasks(archive)], log);
  runner.start();
  return {
    url: web.url,
    sweep: () => void sweep(),
    async stop() {
      await within(settings.stopDeadlineSeconds * 1000, Promise.all([web.stop(), runner.stop(), scheduler.stop()]));
      await archive.db.close();
    },
  };
});

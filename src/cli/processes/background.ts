/** The background process, for work that must not stall an association: the web server, HL7, jobs and schedules. */

import type { RequestListener } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { retrieveHandler } from '../../admin/retrieve-job.js';
import { within } from '../../base/async.js';
import { causeOf } from '../../db/errors.js';
import { connectDatabase } from '../../db/open.js';
import { trimWal } from '../../db/wal.js';
import { JobRunner } from '../../jobs/runner.js';
import { Scheduler } from '../../jobs/scheduler.js';
import type { StartChild } from '../../scp/child.js';
import { CLOCK_TICK_MS, RECOVERY_PENDING } from '../../storage/archive/index.js';
import { createWebServer } from '../../web/server.js';
import { assemble, type Archive } from '../archive.js';
import { deviceJobs, deviceTasks } from '../wiring/devices.js';
import { hl7Tasks, startHl7 } from '../wiring/hl7.js';
import { migrationJobs } from '../wiring/migration.js';
import { logStartupProblems, upkeepJobs, upkeepTasks } from '../wiring/upkeep.js';

/** Start-up waits this long for the first sweep, which then continues while the server runs. */
const FIRST_SWEEP_MS = 3000;
const TRIM_WAL_EVERY_MS = 5000;
const SWEEP_EVERY_MS = 20 * 60_000;

const RECOVERY_RETRY_MS = 5000;

function every(milliseconds: number, work: () => Promise<unknown>): void {
  setInterval(() => void work().catch(() => {}), milliseconds).unref();
}

/** No association is accepted before this returns. An area that cannot be reached is tried again until it can. */
async function startRecovery({ recovery, log }: Archive): Promise<void> {
  const first = recovery.run();
  for (const cause of await recovery.whileProgressing(first)) log.error({ cause }, RECOVERY_PENDING);
  void (async () => {
    for (let run = first; (await run).length > 0; run = recovery.run())
      await pause(RECOVERY_RETRY_MS, undefined, { ref: false });
    every(SWEEP_EVERY_MS, () => recovery.emptyWindow());
  })();
}

export const start: StartChild = async (settings, log, supervisor) => {
  const archive = assemble(settings, connectDatabase(settings, log), log);

  // Each server runs its own sweep, since only it can tell that its own processes are dead.
  const sweep = () =>
    archive.sweeper
      .run()
      .catch((error: unknown) => log.warn({ cause: causeOf(error) }, 'Could not sweep the storage areas'));
  await startRecovery(archive);
  await within(FIRST_SWEEP_MS, Promise.allSettled([archive.clock.tick(), sweep()]));
  every(SWEEP_EVERY_MS, sweep);
  every(CLOCK_TICK_MS, () => archive.clock.tick());
  every(TRIM_WAL_EVERY_MS, () => trimWal(archive.db));
  void logStartupProblems(archive);

  const hl7 = await startHl7(archive);

  // The web application is loaded at the first request, unless it has a viewer's folder to check at the start.
  let app: Promise<RequestListener> | undefined;
  const loadApp = () =>
    (app ??= import('../wiring/web.js').then(({ webApp }) =>
      webApp(archive, supervisor, () => hl7?.connectionCount ?? 0),
    ));
  if (settings.ohifFolder) await loadApp();
  const web = createWebServer(loadApp, settings, log);
  const handlers = [...deviceJobs(archive), ...upkeepJobs(archive), retrieveHandler(archive), migrationJobs(archive)];
  const runner = new JobRunner(archive.jobs, handlers, settings.retryIntervalSeconds * 1000, log);
  const scheduler = new Scheduler(
    archive.db,
    [...deviceTasks(archive), ...hl7Tasks(archive), ...upkeepTasks(archive)],
    log,
  );
  runner.start();
  return {
    accept: async (kind, handle) => (kind === 'http' ? web.accept(handle) : hl7?.accept(handle, kind === 'hl7-tls')),
    sweep: () => void sweep(),
    async stop() {
      await within(
        settings.stopDeadlineSeconds * 1000,
        Promise.all([web.stop(), hl7?.stop(), runner.stop(), scheduler.stop()]),
      );
      await archive.db.close();
    },
  };
};

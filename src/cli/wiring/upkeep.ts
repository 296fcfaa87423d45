import type { JobHandler } from '../../jobs/runner.js';
import type { Task } from '../../jobs/scheduler.js';
import { Courier } from '../../upkeep/forward/courier.js';
import { FORWARD, SEND } from '../../upkeep/forward/jobs.js';
import type { Archive } from '../archive.js';

const DAY_MS = 86_400_000;
const KEEP_DONE_JOBS_MS = 7 * DAY_MS;

export function upkeepJobs(archive: Archive): JobHandler[] {
  return [new Courier(FORWARD, archive), new Courier(SEND, archive)];
}

export function upkeepTasks({ settings, shelf, jobs }: Archive): Task[] {
  return [
    {
      name: 'empty-trash',
      when: settings.cleanupSchedule,
      run: () => shelf.emptyTrash(Date.now() - settings.trashDays * DAY_MS),
    },
    { name: 'clear-jobs', when: settings.cleanupSchedule, run: () => jobs.removeDone(Date.now() - KEEP_DONE_JOBS_MS) },
  ];
}

import { plural } from '../../base/text.js';
import { DAY_MS } from '../../base/time.js';
import { FORWARD, SEND } from '../../forwarding/jobs.js';
import { SendJobHandler } from '../../forwarding/send-job.js';
import type { JobHandler } from '../../jobs/runner.js';
import type { Task } from '../../jobs/scheduler.js';
import { backup } from '../../upkeep/backup/backup.js';
import { indexTrouble } from '../../upkeep/reindex/reindex.js';
import { Retention } from '../../upkeep/retention.js';
import { scrub } from '../../upkeep/verify/verify.js';
import type { Archive } from '../archive.js';

const KEEP_DONE_JOBS_MS = 7 * DAY_MS;

export function upkeepJobs(archive: Archive): JobHandler[] {
  return [new SendJobHandler(FORWARD, archive), new SendJobHandler(SEND, archive)];
}

/** Also logs, once at the start, if the index cannot be trusted to list the files. */
export function upkeepTasks(archive: Archive): Task[] {
  const { settings, shelf, jobs, audit, log } = archive;
  const clock = { name: settings.aeTitle, address: 'schedule' };
  indexTrouble(archive).then(
    (trouble) => trouble && log.error(trouble),
    () => {},
  );

  async function emptyTrash(signal: AbortSignal): Promise<void> {
    const count = await shelf.emptyTrash(Date.now() - settings.trashDays * DAY_MS, { signal });
    if (count > 0) audit.record(clock, 'delete', `Removed ${plural(count, 'file')} from the trash for good`);
  }

  async function backUp(folder: string, signal: AbortSignal): Promise<void> {
    const { problems, ...counts } = await backup(archive, folder, { signal, scheduled: true });
    for (const problem of problems) log.error(problem, 'The backup lacks a file that is damaged or missing');
    log.info({ folder, ...counts }, 'Backed up');
  }

  const { cleanupSchedule, backupFolder } = settings;
  return [
    { name: 'empty-trash', when: cleanupSchedule, run: emptyTrash },
    { name: 'clear-jobs', when: cleanupSchedule, run: () => jobs.removeDone(Date.now() - KEEP_DONE_JOBS_MS) },
    { name: 'scrub', when: settings.scrubSchedule, run: (signal) => scrub(archive, signal) },
    {
      name: 'retention',
      when: settings.retentionSchedule,
      run: (signal) => new Retention(archive).run(clock, { signal }),
    },
    ...(backupFolder ? [{ name: 'backup', when: settings.backupSchedule, run: backUp.bind(null, backupFolder) }] : []),
  ];
}

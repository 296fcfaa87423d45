/** Wires up the forwarding and maintenance jobs, and the scheduled maintenance tasks. */

import { plural } from '../../base/text.js';
import { DAY_MS } from '../../base/time.js';
import { FORWARD, SEND, SEND_DEIDENTIFIED } from '../../forwarding/jobs.js';
import { SendJobHandler } from '../../forwarding/send-job.js';
import type { JobHandler } from '../../jobs/runner.js';
import type { Task } from '../../jobs/scheduler.js';
import { indexProblem } from '../../storage/archive/index.js';
import { backup } from '../../upkeep/backup/backup.js';
import { backupPlan } from '../../upkeep/backup/plan.js';
import { checkSyntaxesJobs } from '../../upkeep/check-syntaxes.js';
import { fillKeysJobs } from '../../upkeep/fill-keys.js';
import { requestedUpkeepJobs } from '../../upkeep/jobs.js';
import { Retention } from '../../upkeep/retention.js';
import { checkIntegrity } from '../../upkeep/verify.js';
import type { Archive } from '../archive.js';

const KEEP_DONE_JOBS_DAYS = 7;
const DAILY = '43 0 * * *';

export function upkeepJobs(archive: Archive): JobHandler[] {
  return [
    new SendJobHandler(FORWARD, archive),
    new SendJobHandler(SEND, archive),
    new SendJobHandler(SEND_DEIDENTIFIED, archive),
    fillKeysJobs(archive),
    checkSyntaxesJobs(archive),
    ...requestedUpkeepJobs(archive),
  ];
}

/** At start-up, logs any problem with the index or the clock. The overview shows the same. */
export async function logStartupProblems(archive: Archive): Promise<void> {
  const problems = [indexProblem(archive), archive.clock.problem()];
  for (const trouble of await Promise.all(problems.map((each) => each.catch(() => undefined)))) {
    if (trouble) archive.log.error(trouble);
  }
}

export function upkeepTasks(archive: Archive): Task[] {
  const { settings, trash, jobs, areas, audit, clock, log } = archive;
  const { cleanupSchedule, trashDays, auditDays } = settings;
  const actor = { name: settings.aeTitle, address: 'schedule' };
  const daysAgo = async (days: number) => (await clock.nowForExpiry()) - days * DAY_MS;

  async function emptyTrash(signal: AbortSignal): Promise<void> {
    const { removed, left, cause } = await trash.empty(await daysAgo(trashDays), { signal });
    if (removed > 0) audit.record(actor, 'delete', `Removed ${plural(removed, 'file')} from the trash for good`);
    if (left > 0) log.error({ files: left, cause }, 'Some files of the trash could not be removed');
  }

  async function clearAudit(signal: AbortSignal): Promise<void> {
    const count = await audit.removeBefore(await daysAgo(auditDays), signal);
    if (count === 0) return;
    const what = plural(count, 'audit entry', 'audit entries');
    audit.record(actor, 'delete', `Removed ${what} older than ${plural(auditDays, 'day')}`);
  }

  async function backUp(signal: AbortSignal): Promise<void> {
    const { folder } = await backupPlan(archive);
    if (!folder) return;
    const { problems, ...counts } = await backup(archive, folder, { signal, scheduled: true });
    for (const problem of problems) log.error(problem, 'The backup lacks a file that is damaged or missing');
    log.info({ folder, ...counts }, 'Backed up');
  }

  async function backupSchedule(): Promise<string> {
    const { folder, schedule } = await backupPlan(archive);
    return folder ? schedule : 'off';
  }

  return [
    { name: 'empty-trash', when: cleanupSchedule, run: emptyTrash },
    { name: 'clear-jobs', when: cleanupSchedule, run: async () => jobs.removeDone(await daysAgo(KEEP_DONE_JOBS_DAYS)) },
    { name: 'clear-audit', when: auditDays > 0 ? cleanupSchedule : 'off', run: clearAudit },
    {
      name: 'remove-empty-folders',
      when: cleanupSchedule === 'off' ? 'off' : DAILY,
      run: () => areas.removeEmptyFolders(),
    },
    { name: 'scrub', when: settings.scrubSchedule, run: (signal) => checkIntegrity(archive, actor, signal) },
    {
      name: 'retention',
      when: settings.retentionSchedule,
      run: (signal) => new Retention(archive).run(actor, { signal }),
    },
    { name: 'backup', when: backupSchedule, run: backUp },
  ];
}

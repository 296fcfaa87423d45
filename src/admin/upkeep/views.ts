/** The buttons that start upkeep jobs, and the progress of those jobs. */

import type { JobQueue, JobSummary } from '../../jobs/queue.js';
import { backupIdOf } from '../../upkeep/backup/folder.js';
import { backupPlan } from '../../upkeep/backup/plan.js';
import type { UpkeepKind } from '../../upkeep/job-kinds.js';
import { probeDisk } from '../disks.js';
import { upkeepSummary, type UpkeepParts } from '../overview/upkeep.js';
import { ago } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import { progressOf, stateBadge } from '../view/jobs.js';
import { card, linkButton, table } from '../view/widgets.js';

/** The last job of each kind, newest first. */
export async function lastJobs(jobs: JobQueue, ...kinds: UpkeepKind[]): Promise<JobSummary[]> {
  const found = await Promise.all(kinds.map((kind) => jobs.list({ kind, limit: 1 })));
  return found.flat().sort((a, b) => b.id - a.id);
}

export const isUnderWay = ({ state }: JobSummary) => state === 'waiting' || state === 'running';

export function upkeepJobTable(jobs: JobSummary[]): Content {
  return table(jobs, [
    ['Job', ({ summary }) => summary, 'tight'],
    ['State', stateBadge],
    ['Progress', (job) => (job.state === 'failed' ? job.error : progressOf(job)), 'long'],
    ['Started', ({ createdAt }) => ago(createdAt), 'tight'],
  ]);
}

/** Offered only once a backup has failed, since an empty folder more often means that its disk is not mounted. */
async function startAfreshButton({ maintenance }: UpkeepParts, folder: string): Promise<Content> {
  const last = (await maintenance.backups()).find((state) => state.folder === folder);
  const hasGone = last?.error && last.goodAsOf && (await probeDisk(folder, async () => !(await backupIdOf(folder))));
  const confirm = `The earlier backup is not in ${folder}. If its disk is not mounted, a new one fills the disk beneath. Start a new backup there?`;
  return (
    !!hasGone && action('/storage/backup/run', 'Start a new backup', { style: '', confirm, fields: { afresh: 1 } })
  );
}

export async function upkeepCard(parts: UpkeepParts, jobs: JobSummary[]): Promise<Content> {
  const [{ folder }, summary] = await Promise.all([backupPlan(parts), upkeepSummary(parts)]);
  const button = (kind: UpkeepKind, path: string, label: string) =>
    jobs.some((job) => job.kind === kind && isUnderWay(job))
      ? html`<button disabled>${label}</button>`
      : action(path, label, { style: '' });
  const buttons = [
    folder ? button('backup', '/storage/backup/run', 'Back up now') : linkButton('/storage/backup', 'Back up now'),
    folder && (await startAfreshButton(parts, folder)),
    button('check', '/storage/check', 'Check now'),
    button('repair', '/storage/repair', 'Repair'),
  ];
  return card(
    'Checks and backups',
    [summary, upkeepJobTable(jobs), html`<div class="padded buttons">${buttons}</div>`],
    linkButton('/storage/backup', 'Backup settings', 'small'),
  );
}

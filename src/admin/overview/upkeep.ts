/** The overview's alerts and summary for the index, integrity checks and backups. */

import { formatBytes, plural } from '../../base/text.js';
import { DAY_MS } from '../../base/time.js';
import type { Database } from '../../db/database.js';
import { indexProblem, type ArchiveClock, type Areas, type Mover } from '../../storage/archive/index.js';
import type { FileStore } from '../../storage/files/index.js';
import { Listing, type BackupState, type Findings, type MaintenanceState } from '../../storage/index/index.js';
import { backupPlan, type BackupPlan, type PlanParts } from '../../upkeep/backup/plan.js';
import { probeDisk } from '../disks.js';
import { ago, span } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { badge, facts, twoLines } from '../view/widgets.js';
import type { Alert } from './attention.js';

export interface UpkeepParts {
  db: Database;
  areas: Areas;
  files: FileStore;
  maintenance: MaintenanceState;
  findings: Findings;
  mover: Mover;
  clock: ArchiveClock;
  settings: PlanParts['settings'];
}

/** Longer than a weekly schedule. */
const STALE_BACKUP_MS = 8 * DAY_MS;

function backupAlerts({ error, finishedAt, folder }: BackupState, name: string): Alert[] {
  if (error)
    return [{ tone: 'bad', text: `The last ${name} failed or is incomplete`, detail: error, href: '/storage' }];
  const age = Date.now() - finishedAt;
  return age > STALE_BACKUP_MS
    ? [{ tone: 'warn', text: `The last ${name} was ${span(age)} ago`, detail: folder, href: '/storage' }]
    : [];
}

function describeSchedule({ folder, schedule, time }: BackupPlan): string | undefined {
  if (!folder || schedule === 'off') return undefined;
  return time ? `Every day at ${time}` : `On the schedule ${schedule}`;
}

/** When and where scheduled backups are made. Undefined if there are none. */
export function describePlan(plan: BackupPlan): string | undefined {
  const when = describeSchedule(plan);
  return when && `${when}, to ${plan.folder}`;
}

function noBackupAlert(plan: BackupPlan): Alert {
  const planned = describePlan(plan);
  return {
    tone: 'warn',
    text: 'The archive has no backup',
    detail: planned ? `The first is still to be made. ${planned}.` : 'If its disk fails, the images are lost.',
    href: plan.folder ? '/storage' : '/storage/backup',
  };
}

/** What is wrong with the index, the files, the clock or the backups. */
export async function upkeepAlerts(parts: UpkeepParts): Promise<Alert[]> {
  const [trouble, problems, moves, clock, last, backups, plan, images] = await Promise.all([
    probeDisk('index', () => indexProblem(parts)),
    parts.findings.count(),
    parts.mover.failed(),
    parts.clock.problem(),
    parts.maintenance.read('backup'),
    parts.maintenance.backups(),
    backupPlan(parts),
    Listing.lastInstanceId(parts.db.read),
  ]);
  const alerts: Alert[] = [];
  if (trouble) alerts.push({ tone: 'bad', text: 'Studies may be missing from the index', detail: trouble });
  if (problems > 0) {
    const text = `The integrity check found a problem with ${plural(problems, 'file')}`;
    alerts.push({ tone: 'bad', text, href: '/storage' });
  }
  if (moves.files > 0)
    alerts.push({
      tone: 'warn',
      text: `${plural(moves.files, 'file')} could not be moved or removed`,
      detail: moves.error,
    });
  if (clock) alerts.push({ tone: 'warn', text: "The server's clock may be wrong", detail: clock });
  if (images > 0 && !backups.some(({ goodAsOf, error }) => goodAsOf || !error)) alerts.push(noBackupAlert(plan));
  if (last) alerts.push(...backupAlerts(last, 'backup'));
  // A manual backup to another folder must not hide that the scheduled one fails.
  const scheduled = backups.find(({ folder }) => folder === plan.folder && folder !== last?.folder);
  if (scheduled) alerts.push(...backupAlerts(scheduled, 'scheduled backup'));
  return alerts;
}

/** After a failure, what matters is how much could still be restored. */
function describeBackup({ finishedAt, error, goodAsOf, bytes, folder }: BackupState): Content {
  if (!error) return twoLines(ago(finishedAt), `${formatBytes(bytes)} in ${folder}`);
  return twoLines(
    [ago(finishedAt), ' ', badge('failed', 'bad')],
    goodAsOf ? html`The copy in ${folder} was made ${ago(goodAsOf)}` : `No backup to ${folder} has finished yet`,
  );
}

/** The last integrity check and the last backup. */
export async function upkeepSummary(parts: UpkeepParts): Promise<Content> {
  const { maintenance, findings } = parts;
  const [problems, checked, integrityCheck, backup, plan] = await Promise.all([
    findings.count(),
    maintenance.read('checked'),
    maintenance.read('scrub'),
    maintenance.read('backup'),
    backupPlan(parts),
  ]);
  const running =
    integrityCheck &&
    !integrityCheck.finishedAt &&
    `A check is in progress: ${plural(integrityCheck.files, 'file')} so far`;
  const when = describeSchedule(plan);
  const result = problems > 0 ? badge(plural(problems, 'problem'), 'bad') : badge('intact', 'good');
  return facts({
    'Files last checked': checked
      ? twoLines([ago(checked.finishedAt), ' ', result], running || plural(checked.files, 'file'))
      : twoLines('Not yet', running || 'The integrity check runs on a schedule'),
    'Last backup': backup ? describeBackup(backup) : 'None yet',
    'Scheduled backups': when ? twoLines(when, plan.folder !== backup?.folder && plan.folder) : 'None',
  });
}

import { formatBytes, plural } from '../../base/text.js';
import { DAY_MS } from '../../base/time.js';
import type { Database } from '../../db/database.js';
import type { Areas } from '../../storage/archive/index.js';
import type { FileStore } from '../../storage/files/index.js';
import type { BackupState, Findings, MaintenanceState } from '../../storage/index/index.js';
import { indexTrouble } from '../../upkeep/reindex/reindex.js';
import { lookAtDisk } from '../disks.js';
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
}

/** Longer than a weekly schedule. */
const STALE_BACKUP_MS = 8 * DAY_MS;

/** What is wrong with the index, the files or the backup. */
export async function upkeepAlerts(parts: UpkeepParts): Promise<Alert[]> {
  const [trouble, problems, backup] = await Promise.all([
    lookAtDisk('index', () => indexTrouble(parts)),
    parts.findings.count(),
    parts.maintenance.read('backup'),
  ]);
  const age = backup ? Date.now() - backup.finishedAt : 0;
  const alerts: Alert[] = [];
  if (trouble) alerts.push({ tone: 'bad', text: 'Studies may be missing from the index', detail: trouble });
  if (problems > 0)
    alerts.push({
      tone: 'bad',
      text: `The file check found a problem with ${plural(problems, 'file')}`,
      href: '/storage',
    });
  if (backup?.error)
    alerts.push({ tone: 'bad', text: 'The last backup failed or is incomplete', detail: backup.error });
  else if (age > STALE_BACKUP_MS)
    alerts.push({ tone: 'warn', text: `The last backup was ${span(age)} ago`, detail: backup?.folder });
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

/** The last file check and the last backup. */
export async function upkeepSummary({ maintenance, findings }: UpkeepParts): Promise<Content> {
  const [problems, checked, scrub, backup] = await Promise.all([
    findings.count(),
    maintenance.read('checked'),
    maintenance.read('scrub'),
    maintenance.read('backup'),
  ]);
  const running = scrub && !scrub.finishedAt && `A pass has reached ${plural(scrub.files, 'file')}`;
  const verdict = problems > 0 ? badge(plural(problems, 'problem'), 'bad') : badge('intact', 'good');
  return facts({
    'Files last checked': checked
      ? twoLines([ago(checked.finishedAt), ' ', verdict], running || plural(checked.files, 'file'))
      : twoLines('Not yet', running || 'The scrub runs on a schedule'),
    'Last backup': backup ? describeBackup(backup) : twoLines('None yet', 'Set backupFolder for a nightly one'),
  });
}

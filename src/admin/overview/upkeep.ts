import { formatBytes, plural } from '../../base/text.js';
import type { Ledger } from '../../upkeep/ledger.js';
import type { Findings } from '../../upkeep/verify/findings.js';
import { ago, span } from '../view/format.js';
import type { Content } from '../view/html.js';
import { badge, facts, twoLines } from '../view/widgets.js';
import type { Alert } from './attention.js';

export interface UpkeepParts {
  ledger: Ledger;
  findings: Findings;
}

/** Longer than a weekly schedule. */
const STALE_BACKUP_MS = 8 * 86_400_000;

/** What the scrub and the backup have found: the alerts, and a summary. */
export async function upkeepReport({ ledger, findings }: UpkeepParts): Promise<{ alerts: Alert[]; summary: Content }> {
  const [problems, checked, scrub, backup, reindex] = await Promise.all([
    findings.count(),
    ledger.read('checked'),
    ledger.read('scrub'),
    ledger.read('backup'),
    ledger.read('reindex'),
  ]);
  const age = backup ? Date.now() - backup.finishedAt : 0;
  const alerts: Alert[] = [];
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
  if (reindex)
    alerts.push({
      tone: 'bad',
      text: 'A reindex has not finished',
      detail: 'Studies are missing until "filmroom reindex" has run to its end.',
    });

  const running = scrub && !scrub.finishedAt && `A pass has reached ${plural(scrub.files, 'file')}`;
  const summary = facts({
    'Files last checked': checked
      ? twoLines(
          [
            ago(checked.finishedAt),
            ' ',
            problems > 0 ? badge(plural(problems, 'problem'), 'bad') : badge('intact', 'good'),
          ],
          running || plural(checked.files, 'file'),
        )
      : twoLines('Not yet', running || 'The scrub runs on a schedule'),
    'Last backup': backup
      ? twoLines(
          [ago(backup.finishedAt), ' ', backup.error && badge('failed', 'bad')],
          `${formatBytes(backup.bytes)} in ${backup.folder}`,
        )
      : twoLines('None yet', 'Set backupFolder for a nightly one'),
  });
  return { alerts, summary };
}

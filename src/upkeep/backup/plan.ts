/** Where and when the archive is backed up: as the settings say, or else as it was set in the web interface. */

import type { Database } from '../../db/database.js';
import type { Origins } from '../../settings/definitions.js';
import { MaintenanceState } from '../../storage/index/index.js';

export interface PlanParts {
  db: Database;
  settings: { backupFolder?: string; backupSchedule: string; origins?: Origins };
}

export interface BackupPlan {
  /** Without one there are no scheduled backups. */
  folder?: string;
  /** A cron expression, or "off". */
  schedule: string;
  /** HH:MM, if the schedule is one time each day. */
  time?: string;
  /** What the settings give, and the web interface therefore cannot change. */
  fixed: { folder: boolean; schedule: boolean };
}

function timeOf(schedule: string): string | undefined {
  const [, minute, hour] = /^(\d\d?) (\d\d?) \* \* \*$/.exec(schedule) ?? [];
  return hour && minute && `${hour.padStart(2, '0')}:${minute.padStart(2, '0')}`;
}

const dailyAt = (time: string) => `${time.split(':').map(Number).reverse().join(' ')} * * *`;

export async function backupPlan({ db, settings }: PlanParts): Promise<BackupPlan> {
  const fixed = { folder: !!settings.backupFolder, schedule: !!settings.origins?.backupSchedule };
  const chosen = (await new MaintenanceState(db).read('backupPlan')) ?? {};
  const schedule = chosen.time && !fixed.schedule ? dailyAt(chosen.time) : settings.backupSchedule;
  return { folder: settings.backupFolder ?? chosen.folder, schedule, time: timeOf(schedule), fixed };
}

/** The settings of forwarding retries, the integrity check, retention and backups. */

import { wholeNumber } from '../../base/validate.js';
import { schedule, setting, text } from '../setting.js';

export const upkeep = {
  forwardRetryDays: setting(wholeNumber(1), 7, 'How long forwarding to a node that is away is tried again.'),
  scrubSchedule: setting(schedule, '0 1 * * *', 'When the integrity check goes on from where it stopped.'),
  scrubMinutes: setting(wholeNumber(1, 10_080), 120, 'How long the integrity check runs each time.'),
  scrubMegabytesPerSecond: setting(wholeNumber(1), 20, 'How fast the integrity check reads.'),
  retentionSchedule: setting(schedule, '30 0 * * *', 'When retention runs, for the storage areas that have it.'),
  backupFolder: setting(
    text.optional(),
    undefined,
    'The folder for scheduled backups. Without one, it can be set in the web interface.',
    {
      path: true,
    },
  ),
  backupSchedule: setting(
    schedule,
    '0 4 * * *',
    'When the backup folder is brought up to date. Unless this is given, the web interface can set a time.',
  ),
};

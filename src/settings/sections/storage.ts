/** The settings of the data folder, the database, storage limits and clean-up. */

import { wholeNumber } from '../../base/validate.js';
import { listOf, schedule, setting, text, uid } from '../setting.js';

export const storage = {
  dataDir: setting(text, './data', 'The folder for the index and the default storage area.', { path: true }),
  databaseUrl: setting(
    text.regex(/^postgres(ql)?:\/\//, 'must start with postgres:// (leave it out for SQLite)').optional(),
    undefined,
    'A PostgreSQL URL. Without one, the index is a SQLite file in the data folder.',
    { secret: true },
  ),
  minFreeMegabytes: setting(wholeNumber(0), 500, 'With less free space than this, stores are refused with A700.'),
  maxInstanceMegabytes: setting(wholeNumber(1), 65536, 'The largest instance accepted, also after inflating.'),
  privateStorageClasses: setting(listOf(uid), [], 'Private SOP Class UIDs to accept besides the standard ones.'),
  trashDays: setting(wholeNumber(0), 30, 'How long deleted files stay in the trash.'),
  auditDays: setting(wholeNumber(0), 0, 'How long entries stay in the audit trail; 0 is for ever.'),
  cleanupSchedule: setting(schedule, '17 * * * *', 'When the trash, finished jobs and old audit entries are cleared.'),
};

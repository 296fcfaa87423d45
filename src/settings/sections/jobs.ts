/** The settings of job retries, storage commitment and worklist clean-up. */

import { wholeNumber } from '../../base/validate.js';
import { flag, setting } from '../setting.js';

export const jobs = {
  retryIntervalSeconds: setting(wholeNumber(2), 600, 'The longest wait between two attempts at a job.'),
  commitmentAttempts: setting(wholeNumber(1), 200, 'Attempts at a commitment report before it counts as failed.'),
  commitmentRetrySeconds: setting(
    wholeNumber(1, 86400),
    2,
    'The wait between attempts at a commitment report during the first 30 s. After that it doubles each time.',
  ),
  commitmentNewAssociation: setting(flag, false, 'Always report commitment on a new association.'),
  migrationRetrieves: setting(wholeNumber(1, 16), 2, 'How many studies a migration retrieves at a time.'),
  worklistDays: setting(
    wholeNumber(0, 36500),
    30,
    'Worklist items and performed steps are removed this long after their date and last change. 0 keeps them.',
  ),
};

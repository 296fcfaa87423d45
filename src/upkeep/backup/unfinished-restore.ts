/** Tells whether a data folder is in the middle of a restore. */

import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { orMissing } from '../../base/folders.js';
import type { DatabaseSettings } from '../../db/open.js';

/** In the data folder: the index while the files are copied. As long as it is there, the restore is not finished. */
export const WORK_FOLDER = 'unfinished-restore';

export async function isRestoreUnfinished({ dataDir }: DatabaseSettings): Promise<boolean> {
  return (await orMissing(stat(join(dataDir, WORK_FOLDER))).catch(() => undefined)) !== undefined;
}

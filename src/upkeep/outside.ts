/** Keeps backups and exports out of the archive's own folders. */

import { resolve, sep } from 'node:path';
import { Failure } from '../base/errors.js';
import { truePath } from '../base/folders.js';
import type { Areas } from '../storage/archive/index.js';

/** Throws if a folder that is about to be written to lies inside the data folder or a storage area. */
export async function requireOutside(
  folder: string,
  { areas, settings }: { areas: Areas; settings: { dataDir: string } },
) {
  const inner = (await truePath(resolve(folder))) + sep;
  for (const own of [settings.dataDir, ...(await areas.list()).map(({ path }) => path)]) {
    if (inner.startsWith((await truePath(own)) + sep)) {
      throw new Failure('invalid', `${folder} is inside the archive (${own}). Choose a folder outside it.`);
    }
  }
}

import { open, rm, writeFile } from 'node:fs/promises';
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

/** Writes and syncs a file, and leaves none if that fails. */
export async function writeSynced(path: string, data: string | AsyncIterable<Buffer>): Promise<void> {
  const handle = await open(path, 'w', 0o600);
  try {
    await writeFile(handle, data);
    await handle.sync();
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  } finally {
    await handle.close();
  }
}

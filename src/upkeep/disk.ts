import { open, realpath, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { codeOf, Failure, isFailure, messageOf } from '../base/errors.js';
import { causeOf } from '../db/dialects.js';
import type { Areas } from '../storage/archive/index.js';

/** With links resolved, as far as the path exists. */
async function truePath(path: string): Promise<string> {
  const found = await realpath(path).catch(() => undefined);
  return found ?? (path === dirname(path) ? path : join(await truePath(dirname(path)), basename(path)));
}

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

/** The file is never seen half written. The caller syncs its folder. */
export async function writeWhole(path: string, temporary: string, data: string | AsyncIterable<Buffer>): Promise<void> {
  await writeSynced(temporary, data);
  await rename(temporary, path);
}

/** Turns an error of the disk or the database into a Failure that says what was being done. A bug stays a bug. */
export async function explained<T>(doing: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    if (isFailure(cause) || !codeOf(cause)) throw cause;
    const words = 'syscall' in (cause as Error) ? messageOf(cause) : causeOf(cause);
    throw new Failure('resources', `Cannot ${doing}: ${words}`, { cause });
  }
}

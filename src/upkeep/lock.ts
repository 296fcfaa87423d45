/** A lock file with a heartbeat, which keeps two backups, restores or reindexes from running at once. */

import { readFile, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { codeOf, Failure } from '../base/errors.js';
import { orMissing } from '../base/folders.js';
import { OWNER, ownerIsDead } from '../base/owner.js';

const HEARTBEAT_MS = 5000;
const STALE_AFTER_MS = 60_000;

export async function isHeld(path: string): Promise<boolean> {
  const [owner, stats] = await Promise.all([orMissing(readFile(path, 'utf8')), orMissing(stat(path))]);
  return !!stats && Date.now() - stats.mtimeMs < STALE_AFTER_MS && !ownerIsDead(owner ?? '');
}

/** Runs `work` unless another process holds the lock file. The lock of a dead or silent process is taken over. */
export async function withLock<T>(path: string, busy: string, work: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      await writeFile(path, OWNER, { flag: 'wx', mode: 0o600 });
      break;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      if (await isHeld(path)) throw new Failure('conflict', busy);
      await rm(path, { force: true });
    }
  }
  const heartbeat = setInterval(() => void utimes(path, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref();
  try {
    return await work();
  } finally {
    clearInterval(heartbeat);
    await rm(path, { force: true });
  }
}

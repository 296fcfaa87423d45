/** A lock file with a heartbeat, which keeps two backups, restores or reindexes from running at once. */

import { readFile, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { codeOf, Failure } from '../base/errors.js';
import { orMissing } from '../base/folders.js';
import { OWNER, ownerIsDead } from '../base/owner.js';

const BEAT_MS = 5000;
const SILENCE_MS = 60_000;

async function isHeld(path: string): Promise<boolean> {
  const [owner, stats] = await Promise.all([orMissing(readFile(path, 'utf8')), orMissing(stat(path))]);
  return !!stats && Date.now() - stats.mtimeMs < SILENCE_MS && !ownerIsDead(owner ?? '');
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
  const beat = setInterval(() => void utimes(path, new Date(), new Date()).catch(() => {}), BEAT_MS).unref();
  try {
    return await work();
  } finally {
    clearInterval(beat);
    await rm(path, { force: true });
  }
}

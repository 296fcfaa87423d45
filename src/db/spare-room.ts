/** Reserves disk space so that SQLite can still be opened on a full disk. */

import { randomBytes } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../base/errors.js';
import { KiB } from '../base/limits.js';

// Even to read, SQLite has to make its -shm file of 32 KiB. Without room kept for that, a stopped archive whose disk
// has filled up could neither serve nor empty its trash.

const SPARE_FILE = 'index.spare';
const SPARE_BYTES = 128 * KiB;

/** Runs `open`, and on a full disk once more in the room that an earlier run has kept. */
export async function withSpareRoom<T>(dataDir: string, open: () => Promise<T>): Promise<T> {
  const path = join(dataDir, SPARE_FILE);
  const giveUp = () => rm(path, { force: true }).catch(() => {});
  let opened: T;
  try {
    opened = await open();
  } catch (error) {
    if (!['SQLITE_IOERR', 'SQLITE_FULL'].includes(codeOf(error) ?? '')) throw error;
    await giveUp();
    return open();
  }
  // Random, since zeros take no room on a disk that compresses.
  await writeFile(path, randomBytes(SPARE_BYTES), { flag: 'wx', mode: 0o600 }).catch((error: unknown) =>
    codeOf(error) === 'EEXIST' ? undefined : giveUp(),
  );
  return opened;
}

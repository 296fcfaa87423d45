/** Reserves disk space so that SQLite can still be opened on a full disk. */

import { randomBytes } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../base/errors.js';
import { KiB } from '../base/limits.js';

// Even to read, SQLite has to make its -shm file of 32 KiB. Without space reserved for that, a stopped archive whose
// disk has filled up could neither serve nor empty its trash.

const SPARE_FILE = 'index.spare';
const SPARE_BYTES = 128 * KiB;

/** Runs `open`, and if the disk is full, frees the reserved space and runs it again. */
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

/** Keeps SQLite's write-ahead log from growing without bound. */

import { stat } from 'node:fs/promises';
import { orMissing } from '../base/folders.js';
import { Limits } from '../base/limits.js';
import type { Database } from './database.js';
import { sqlite } from './dialects.js';

/** Writers wait while the checkpoint waits for readers, so it gives up soon and is tried again later. */
const READER_WAIT_MS = 250;

/**
 * SQLite starts its log over only at a moment when nobody reads, and with several busy processes that may never come.
 * This forces such a moment once the log is past its limit. It does nothing on PostgreSQL.
 */
export async function trimWal({ dialect: { filename } }: Database, mostBytes: number = Limits.walBytes): Promise<void> {
  if (!filename || ((await orMissing(stat(`${filename}-wal`)))?.size ?? 0) <= mostBytes) return;
  const { writer } = sqlite(filename);
  try {
    await writer.raw(`pragma busy_timeout = ${READER_WAIT_MS}`);
    // The first copies most of the log without blocking anyone.
    for (const mode of ['passive', 'truncate']) await writer.raw(`pragma wal_checkpoint(${mode})`);
  } finally {
    await writer.destroy();
  }
}

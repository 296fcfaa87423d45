import { mkdir, readdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { LRUCache } from 'lru-cache';
import { batching } from '../../base/async.js';
import { codeOf } from '../../base/errors.js';
import { POOLED, type DiskCalls } from './disk.js';

async function syncOnce(path: string, calls = POOLED): Promise<void> {
  // Windows cannot open a folder, and journals its entries itself.
  if (process.platform === 'win32') return;
  const folder = await calls.open(path, 'r');
  try {
    await calls.sync(folder);
  } finally {
    calls.close(folder);
  }
}

const syncers = new LRUCache<string, (calls: DiskCalls) => Promise<void>>({
  max: 64,
  memoMethod: (path) =>
    batching(async (waiting) => {
      await syncOnce(path, waiting.at(-1)?.item);
      for (const caller of waiting) caller.resolve();
    }),
});

/** Makes the entries that a folder has now durable. Callers that come during a sync share the next one. */
export function syncFolder(path: string, calls = POOLED): Promise<void> {
  return syncers.memo(path)(calls);
}

/**
 * Makes a folder, and syncs each folder above it, up to `top`: another process may have made them and not synced yet.
 * `top` itself is not made, so that an unmounted disk is an error and not a new, empty area.
 */
export async function makeFolder(path: string, top?: string): Promise<void> {
  // Node's recursive mkdir never returns where a parent exists and still answers ENOENT, as below /proc.
  if (top === undefined && (await stat(path).catch(() => undefined))?.isDirectory()) return;
  if (path === top || path === dirname(path)) return;
  await makeFolder(dirname(path), top);
  await mkdir(path, 0o700).catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw error;
  });
  await syncFolder(dirname(path));
}

/** The entries in name order; none if the folder is not there. */
export async function entriesOf(path: string) {
  try {
    return (await readdir(path, { withFileTypes: true })).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
}

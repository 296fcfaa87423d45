/** Folders and whole files, made so that they survive a power cut. */

import fs from 'node:fs';
import { chmod, mkdir, open, readdir, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { codeOf } from './errors.js';

const [openFd, fsync] = [promisify(fs.open), promisify(fs.fsync)];

/** Undefined if there is no such file. */
export async function orMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Makes the entries that a folder has now durable. */
export async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and journals its entries itself.
  if (process.platform === 'win32') return;
  const folder = await openFd(path, 'r');
  try {
    await fsync(folder);
  } finally {
    setImmediate(() => fs.close(folder, () => {}));
  }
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
  const entries = (await orMissing(readdir(path, { withFileTypes: true }))) ?? [];
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** An absolute path with its links resolved, as far as it exists. */
export async function truePath(path: string): Promise<string> {
  const found = await realpath(path).catch(() => undefined);
  return found ?? (path === dirname(path) ? path : join(await truePath(dirname(path)), basename(path)));
}

/** Writes and syncs `temporary`, and renames it, so that the file is never seen half written. The caller syncs the folder. */
export async function writeWhole(path: string, temporary: string, data: string | AsyncIterable<Buffer>): Promise<void> {
  const handle = await open(temporary, 'w', 0o600);
  try {
    await writeFile(handle, data);
    await handle.sync();
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  } finally {
    await handle.close();
  }
  await rename(temporary, path);
}

/** Makes a folder that nobody has used yet private, such as `data/` of a new clone. One that is in use keeps its mode. */
export async function makePrivateIfUnused(path: string): Promise<void> {
  const entries = await entriesOf(path).catch(() => []);
  // It may be missing, or belong to another user.
  if (entries.every(({ name }) => name === 'README.md')) await chmod(path, 0o700).catch(() => {});
}

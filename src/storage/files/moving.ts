/** Moves one file, also to another disk, and never at the cost of its only copy. */

import { createHash, randomUUID } from 'node:crypto';
import { open, readdir, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, Failure } from '../../base/errors.js';
import { orMissing, syncFolder } from '../../base/folders.js';
import { MiB } from '../../base/limits.js';
import { readAt } from '../../dicom/file.js';
import type { Disk } from './disk.js';
import { PARTIAL } from './names.js';

const PIECE_BYTES = 1 * MiB;

/** The same for two names of one file, whether through a link or a second mount. */
export function identityOf({ dev, ino }: { dev: bigint; ino: bigint }): string {
  return `${dev} ${ino}`;
}

async function withOpen<T>(disk: Disk, path: string, flags: string, work: (handle: FileHandle) => Promise<T>) {
  const handle = await disk.run(() => open(path, flags, 0o600));
  return work(handle).finally(() => disk.close(() => handle.close()));
}

async function* piecesOf(disk: Disk, handle: FileHandle): AsyncGenerator<Buffer> {
  for (let at = 0; ;) {
    const piece = await disk.read(() => readAt(handle, at, PIECE_BYTES));
    if (piece.length === 0) return;
    at += piece.length;
    yield piece;
  }
}

function checksumOf(disk: Disk, path: string): Promise<string> {
  return withOpen(disk, path, 'r', async (handle) => {
    const hash = createHash('sha256');
    for await (const piece of piecesOf(disk, handle)) hash.update(piece);
    return hash.digest('hex');
  });
}

/** Puts a copy at `to`, once it is synced and has been read back. */
export async function copyFile(disk: Disk, from: string, to: string): Promise<void> {
  const [folder, name] = [dirname(to), basename(to)];
  // Copies that a crash cut off. The file that they were made from is still at `from`.
  for (const entry of await disk.read(() => readdir(folder))) {
    if (entry.startsWith(name) && entry.endsWith(PARTIAL))
      await disk.run(() => rm(join(folder, entry), { force: true }));
  }
  const partial = `${to}.${randomUUID()}${PARTIAL}`;
  try {
    await withOpen(disk, from, 'r', (source) =>
      withOpen(disk, partial, 'wx', async (target) => {
        for await (const piece of piecesOf(disk, source)) await disk.run(() => target.appendFile(piece));
        await disk.run(() => target.sync());
      }),
    );
    if ((await checksumOf(disk, partial)) !== (await checksumOf(disk, from))) {
      throw new Failure('resources', `The copy in ${folder} did not read back as it was written`);
    }
    await disk.run(() => rename(partial, to));
  } catch (error) {
    await disk.run(() => rm(partial, { force: true })).catch(() => {});
    throw error;
  }
}

/** The folder of `to` must be there. The caller syncs both folders. Whatever is at `to` already is never overwritten. */
export async function moveFile(disk: Disk, from: string, to: string): Promise<void> {
  const target = await disk.read(() => orMissing(stat(to, { bigint: true })));
  if (target) {
    // Both folders are one, through a link or a second mount.
    if (identityOf(target) === identityOf(await disk.read(() => stat(from, { bigint: true })))) return;
    // Otherwise a crash came between copying and removing, or somebody copied the file by hand.
    if ((await checksumOf(disk, to)) !== (await checksumOf(disk, from))) {
      throw new Failure('conflict', `A different file is at ${to} already. Move the damaged one of the two away`);
    }
    await withOpen(disk, to, 'r', (handle) => disk.run(() => handle.sync()));
  } else {
    try {
      return await disk.run(() => rename(from, to));
    } catch (error) {
      if (codeOf(error) !== 'EXDEV') throw error;
    }
    await copyFile(disk, from, to);
  }
  await disk.run(() => syncFolder(dirname(to)));
  await disk.run(() => rm(from));
}

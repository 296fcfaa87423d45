import fs from 'node:fs';
import { promisify } from 'node:util';

/** The system calls that each store or send makes. */
export interface DiskCalls {
  open: (path: string, flags: string, mode?: number) => number | Promise<number>;
  /** These two give the number of bytes. */
  read: (fd: number, pieces: Buffer[], position: number) => number | Promise<number>;
  write: (fd: number, pieces: Buffer[], position: number) => number | Promise<number>;
  datasync: (fd: number) => void | Promise<void>;
  sync: (fd: number) => void | Promise<void>;
  rename: (from: string, to: string) => void | Promise<void>;
  /** For a file that is synced, read or unwanted, so that an error no longer matters. */
  close: (fd: number) => void;
}

const readv = promisify(fs.readv);
const writev = promisify(fs.writev);

/** On Node's thread pool, where a disk that is slow or stuck holds up only those who need it. */
export const POOLED: DiskCalls = {
  open: promisify(fs.open),
  read: async (fd, pieces, position) => (await readv(fd, pieces, position)).bytesRead,
  write: async (fd, pieces, position) => (await writev(fd, pieces, position)).bytesWritten,
  datasync: promisify(fs.fdatasync),
  sync: promisify(fs.fsync),
  rename: promisify(fs.rename),
  close: (fd) => fs.close(fd, () => {}),
};

/** By statfs(2): ext2 to 4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs. Any other may wait on a network for ever. */
const LOCAL_TYPES = new Set([0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x01021994, 0x794c7630]);
const SLOW_MS = 10;
/** After a slow call the pool serves this many times as long, so slow calls take 2% of the event loop at most. */
const REST_FACTOR = 50;

/** Makes calls directly while they are quick. */
export function whileQuick<Args extends unknown[], Result>(
  direct: (...args: Args) => Result,
  pooled: (...args: Args) => Result | Promise<Result>,
  now = () => performance.now(),
): (...args: Args) => Result | Promise<Result> {
  let restsUntil = 0;
  return (...args) => {
    const began = now();
    if (began < restsUntil) return pooled(...args);
    try {
      return direct(...args);
    } finally {
      const took = now() - began;
      if (took > SLOW_MS) restsUntil = began + took * REST_FACTOR;
    }
  };
}

function closeQuietly(fd: number): void {
  try {
    fs.closeSync(fd);
  } catch {
    // See DiskCalls.close.
  }
}

const closeWhileQuick = whileQuick(closeQuietly, POOLED.close);

/** For a local disk: the way to the pool and back costs more than a call that the page cache serves. */
export const CACHED: DiskCalls = {
  ...POOLED,
  open: whileQuick(fs.openSync, POOLED.open),
  read: whileQuick(fs.readvSync, POOLED.read),
  write: whileQuick(fs.writevSync, POOLED.write),
  rename: whileQuick(fs.renameSync, POOLED.rename),
  close: (fd) => void closeWhileQuick(fd),
};

/** For a store that is alone in its process, and so has nobody to share a sync with or to keep waiting. */
export const DIRECT: DiskCalls = {
  ...CACHED,
  datasync: whileQuick(fs.fdatasyncSync, POOLED.datasync),
  sync: whileQuick(fs.fsyncSync, POOLED.sync),
};

/** The calls that suit the file system of a folder. */
export async function callsAt(folder: string): Promise<DiskCalls> {
  const disk = await fs.promises.statfs(folder).catch(() => undefined);
  return process.platform === 'linux' && disk && LOCAL_TYPES.has(disk.type) ? CACHED : POOLED;
}

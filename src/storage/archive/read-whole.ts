import { createHash } from 'node:crypto';
import { KiB } from '../../base/limits.js';
import { isFreshAndSealed, POOLED, type FileStore } from '../files/index.js';
import type { StoredFile } from '../index/index.js';

const MOST_SPARES = 8;
const STEP_BYTES = 64 * KiB;

/** A new buffer for each image would keep the garbage collector busier than the sending. */
const spares: Buffer[] = [];

export interface Whole {
  data: Buffer;
  /** Lets the memory serve another file. Nothing may read `data` afterwards. */
  recycle: () => void;
}

/**
 * A small data set in one read, if its file is among the current ones and is intact.
 * Undefined otherwise: openStored and checkData then find the file, or name what is wrong.
 */
export async function readWhole(files: FileStore, stored: StoredFile): Promise<Whole | undefined> {
  const { dataOffset, dataLength } = stored;
  const calls = await files.callsFor(stored.areaId);
  const spare = spares.pop();
  // Room for one byte more, which shows a file that has grown.
  const size = (Math.floor(dataLength / STEP_BYTES) + 1) * STEP_BYTES;
  const memory = spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(size);
  let fd: number | undefined;
  let trusted: boolean;
  try {
    fd = await calls.open(await files.pathOf(stored, 'current'), 'r');
    if ((await calls.read(fd, [memory], dataOffset)) !== dataLength) return undefined;
    trusted = calls !== POOLED && isFreshAndSealed(fd, stored);
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) calls.close(fd);
  }
  const data = memory.subarray(0, dataLength);
  if (!trusted && createHash('sha256').update(data).digest('hex') !== stored.sha256) return undefined;
  return { data, recycle: () => void (spares.length < MOST_SPARES && spares.push(memory)) };
}

/** Turns a JPEG or PNG file into the pixels of a DICOM image, in a thread. */

import { Limits } from '../../base/limits.js';
import { createPool } from '../pool.js';

/** Upright, with 8 bits to a sample. */
export interface Photograph {
  rows: number;
  columns: number;
  photometric: 'MONOCHROME2' | 'RGB' | 'YBR_FULL_422';
  /** `bytes` is a baseline JPEG stream, and not interleaved samples. */
  encapsulated: boolean;
  /** It has been a JPEG. */
  lossy: boolean;
  bytes: Uint8Array;
}

export function photographTypeOf(file: Buffer): 'jpeg' | 'png' | undefined {
  const start = file.toString('hex', 0, 8);
  return start.startsWith('ffd8ff') ? 'jpeg' : start === '89504e470d0a1a0a' ? 'png' : undefined;
}

const run = createPool(new URL('./thread.js', import.meta.url), { threads: 1, jobMs: Limits.codecMs, idleMs: 5000 });

/** It is never compressed a second time: what DICOM cannot hold as it is, is decoded. */
export function readPhotograph(file: Buffer): Promise<Photograph> {
  return run(file) as Promise<Photograph>;
}

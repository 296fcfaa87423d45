/** The RLE Lossless decoder (PS3.5 G). */

import { Failure } from '../../base/errors.js';
import type { PixelFormat } from '../format.js';

const HEADER_BYTES = 64;

/**
 * Decodes to interleaved little-endian samples. We do not use dcmjs-codecs here: RLE is too simple to be worth loading
 * WebAssembly for, and a truncated segment must be an error and not a black stripe.
 */
export function decodeRle(bytes: Buffer, format: PixelFormat): Uint8Array {
  const sampleBytes = Math.ceil(format.bitsAllocated / 8);
  const segments = format.samplesPerPixel * sampleBytes;
  if (bytes.length < HEADER_BYTES || segments > 15 || bytes.readUInt32LE(0) !== segments) {
    throw new Failure('unreadable', `An RLE frame does not have the ${segments} segments that its pixels need`);
  }
  const pixels = new Uint8Array(format.rows * format.columns * segments);
  for (let segment = 0; segment < segments; segment++) {
    const end = segment + 1 < segments ? bytes.readUInt32LE(8 + 4 * segment) : bytes.length;
    const runs = bytes.subarray(bytes.readUInt32LE(4 + 4 * segment), end);
    // A sample's segments start with its most significant byte.
    let to = segment + sampleBytes - 1 - 2 * (segment % sampleBytes);
    for (let at = 0; at + 1 < runs.length && to < pixels.length;) {
      const code = runs[at++]!;
      if (code < 128) {
        for (const stop = Math.min(at + code + 1, runs.length); at < stop; to += segments) pixels[to] = runs[at++]!;
      } else if (code > 128) {
        for (let left = 257 - code, value = runs[at++]!; left > 0; left--, to += segments) pixels[to] = value;
      }
    }
    if (to < pixels.length) throw new Failure('unreadable', 'An RLE segment is cut short');
  }
  return pixels;
}

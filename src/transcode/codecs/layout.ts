/** Chooses the native format for a decoded stream, and arranges its samples in a given one (PS3.3 C.7.6.3). */

import { Failure } from '../../base/errors.js';
import { isSubsampled, nativePhotometric, type PixelFormat } from '../format.js';
import { sampleBytesOf, type Raster } from './bitstream.js';
import { fitsIn, packBits, resize, rgbToYbr, samplesOf, separate, ybrToRgb } from './samples.js';

const isYbr = (photometric: string) => photometric.startsWith('YBR');

/** What a raster's samples mean: by its stream where that tells, and else by the data set. */
export function photometricOf({ components, colour }: Raster, declared: PixelFormat): string {
  const { photometric, samplesPerPixel } = declared;
  if (components === 3 && colour) return colour;
  if (components === samplesPerPixel) return nativePhotometric(photometric).replace(/^YBR_.*_422$/, 'YBR_FULL');
  if (components === 4)
    throw new Failure('unreadable', `A frame has 4 samples, but its data set says ${samplesPerPixel}`);
  return components === 1 ? 'MONOCHROME2' : 'RGB';
}

/** The data set's format, corrected where the stream disagrees with it (PS3.5 8.2.1), with interleaved samples. */
export function formatFor(raster: Raster, declared: PixelFormat): PixelFormat {
  const { rows, columns, components: samplesPerPixel, precision, signed = false } = raster;
  let photometric = photometricOf(raster, declared);
  // Few receivers display native YBR well, and the rounding is negligible after lossy compression.
  if (raster.preferRgb && isYbr(photometric)) photometric = 'RGB';
  const format = { ...declared, rows, columns, samplesPerPixel, photometric, planar: false };
  if (declared.highBit >= precision) format.highBit = declared.bitsStored - 1;
  const cellBytes = Math.ceil(declared.bitsAllocated / 8);
  if (!fitsIn(raster.bytes, sampleBytesOf(raster), cellBytes, signed)) {
    return { ...format, bitsAllocated: 8 * sampleBytesOf(raster), bitsStored: precision, highBit: precision - 1 };
  }
  return { ...format, bitsAllocated: declared.bitsAllocated === 1 ? 1 : 8 * cellBytes };
}

/** The raster's pixels in `format`. Rows and columns are cut off or added, as zeros, at the bottom and the right. */
export function layOut(raster: Raster, photometric: string, format: PixelFormat): Uint8Array {
  const size = Math.ceil(format.bitsAllocated / 8);
  let bytes = resize(recoloured(raster, photometric, format), sampleBytesOf(raster), size, raster.signed ?? false);
  // A stream too narrow to reach High Bit holds the bare values.
  const shift = format.highBit >= raster.precision ? format.highBit + 1 - format.bitsStored : 0;
  if (shift > 0) samplesOf(bytes, size).forEach((sample, at, samples) => (samples[at] = sample << shift));
  bytes = reframed(bytes, raster, format, size * format.samplesPerPixel);
  if (isSubsampled(format)) return subsampled(bytes, size);
  if (format.planar) bytes = separate(bytes, size, format.samplesPerPixel);
  return format.bitsAllocated === 1 ? packBits(bytes) : bytes;
}

function recoloured(raster: Raster, photometric: string, format: PixelFormat): Uint8Array {
  const { components, bytes, lossy, precision } = raster;
  const { samplesPerPixel } = format;
  const size = sampleBytesOf(raster);
  const [fromYbr, toYbr] = [isYbr(photometric), isYbr(format.photometric)];
  const bits = lossy ? precision : Math.min(precision, format.bitsStored);
  if (components === samplesPerPixel) {
    if (components === 3 && fromYbr !== toYbr) (toYbr ? rgbToYbr : ybrToRgb)(samplesOf(bytes, size), bits);
    return bytes;
  }
  if (components * samplesPerPixel !== 3) {
    throw new Failure('unreadable', `A frame has ${components} samples, but its data set says ${samplesPerPixel}`);
  }
  const result = new Uint8Array((bytes.length / components) * samplesPerPixel);
  const [source, target] = [samplesOf(bytes, size), samplesOf(result, size)];
  if (components === 3) {
    if (!fromYbr) rgbToYbr(source, bits);
    for (let at = 0; at < target.length; at++) target[at] = source[3 * at]!;
  } else {
    for (let at = 0; at < target.length; at++) target[at] = source[Math.floor(at / 3)]!;
    if (toYbr) rgbToYbr(target, bits);
  }
  return result;
}

type Sides = Pick<PixelFormat, 'rows' | 'columns'>;

function reframed(bytes: Uint8Array, from: Sides, to: Sides, pixelBytes: number): Uint8Array {
  // With the sides swapped, DCMTK and GDCM both keep the order of the pixels, and none is lost.
  if (from.rows * from.columns === to.rows * to.columns) return bytes;
  const result = new Uint8Array(to.rows * to.columns * pixelBytes);
  const length = Math.min(from.columns, to.columns) * pixelBytes;
  for (let row = 0; row < Math.min(from.rows, to.rows); row++) {
    const start = row * from.columns * pixelBytes;
    result.set(bytes.subarray(start, start + length), row * to.columns * pixelBytes);
  }
  return result;
}

/** Y Y Cb Cr for each two pixels (PS3.3 C.7.6.3.1.2). */
function subsampled(bytes: Uint8Array, size: number): Uint8Array {
  const result = new Uint8Array((bytes.length / 3) * 2);
  const [source, target] = [samplesOf(bytes, size), samplesOf(result, size)];
  for (let from = 0, to = 0; to < target.length; from += 6, to += 4) {
    const next = from + 3 < source.length ? from + 3 : from;
    target[to] = source[from]!;
    target[to + 1] = source[next]!;
    target[to + 2] = (source[from + 1]! + source[next + 1]! + 1) >>> 1;
    target[to + 3] = (source[from + 2]! + source[next + 2]! + 1) >>> 1;
  }
  return result;
}

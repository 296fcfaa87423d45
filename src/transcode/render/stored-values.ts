/** Extracts the stored values from a frame's native pixels. */

import { Failure } from '../../base/errors.js';
import { interleave, samplesOf } from '../codecs/samples.js';
import { isSubsampled, type DecodedFrame } from '../format.js';

export type Values = ReturnType<typeof samplesOf> | Float32Array | Float64Array;

/** One number for each sample, pixel after pixel, without the bits beyond Bits Stored. May overwrite the frame. */
export function storedValues({ format, pixels }: DecodedFrame): Values {
  const { rows, columns, samplesPerPixel, bitsAllocated, bitsStored, highBit, signed } = format;
  const count = rows * columns * samplesPerPixel;
  if (format.float) return new (bitsAllocated === 32 ? Float32Array : Float64Array)(new Uint8Array(pixels).buffer);
  if (bitsAllocated === 1) return new Uint8Array(count).map((_, at) => (pixels[at >>> 3]! >> (at & 7)) & 1);
  if (bitsAllocated % 8 !== 0) {
    if (bitsAllocated !== 12) throw new Failure('unsupported', `Cannot render samples of ${bitsAllocated} bits`);
    return storedValues({ format: { ...format, bitsAllocated: 16 }, pixels: unpackTwelve(pixels), lossy: false });
  }

  const size = bitsAllocated / 8;
  let bytes = pixels;
  if (isSubsampled(format)) {
    bytes = new Uint8Array(count * size);
    const [source, target] = [samplesOf(pixels, size), samplesOf(bytes, size)];
    for (let pixel = 0; pixel < rows * columns; pixel++) {
      const pair = (pixel >>> 1) * 4;
      target[pixel * 3] = source[pair + (pixel & 1)]!;
      target[pixel * 3 + 1] = source[pair + 2] ?? source[pair - 2] ?? 0;
      target[pixel * 3 + 2] = source[pair + 3] ?? source[pair - 1] ?? 0;
    }
  } else if (format.planar) bytes = interleave(pixels, size, samplesPerPixel);

  const values = samplesOf(bytes, size, signed);
  if (bitsStored === bitsAllocated) return values;
  const [up, down] = [31 - highBit, 32 - bitsStored];
  for (let at = 0; at < count; at++) values[at] = signed ? (values[at]! << up) >> down : (values[at]! << up) >>> down;
  return values;
}

/** Old scanners pack two cells of 12 bits into three bytes, lowest bit first (PS3.5 D). */
function unpackTwelve(packed: Uint8Array): Uint8Array {
  const cells = new Uint16Array(Math.floor(packed.length / 1.5)).map((_, at) => {
    const first = Math.floor(at * 1.5);
    return ((packed[first]! | (packed[first + 1]! << 8)) >> (4 * (at & 1))) & 0xfff;
  });
  return new Uint8Array(cells.buffer);
}

/** A minimal H.264 encoder: key frames of uncompressed (I_PCM) macroblocks. Clause numbers refer to H.264. */

/** Width and height are multiples of 16. */
export interface Format {
  width: number;
  height: number;
  /** Frames per second. */
  rate: number;
}

const HIGH_PROFILE = 100;
const LEVEL = 41;
const I_PCM = 25;
const MACROBLOCK_BYTES = 384;
const Nal = { idr: 0x65, sequence: 0x67, picture: 0x68 };

const fixed = (value: number, bits: number) => value.toString(2).padStart(bits, '0');

/** Exp-Golomb codes (9.1). */
const golomb = (...values: number[]) =>
  values.map((value) => fixed(value + 1, 2 * (value + 1).toString(2).length - 1)).join('');

/** Bits to bytes, with zeros to fill the last. */
function pack(...bits: string[]): Buffer {
  return Buffer.from((bits.join('').match(/.{1,8}/g) ?? []).map((byte) => parseInt(byte.padEnd(8, '0'), 2)));
}

/** The sequence parameter set (7.3.2.1.1). It has no timing, which the MP4 container gives. */
export function sequenceParameters({ width, height }: Format): Buffer {
  return pack(
    fixed(Nal.sequence, 8) + fixed(HIGH_PROFILE, 8) + fixed(0, 8) + fixed(LEVEL, 8),
    golomb(0, 1, 0, 0) + '00', // ID, 4:2:0, 8 bits twice; no bypass, no scaling matrix
    golomb(0, 2, 1) + '0', // 4-bit frame numbers, shown in order, one reference; no gaps
    golomb(width / 16 - 1, height / 16 - 1),
    '11001', // progressive, direct 8x8 inference, no cropping, no VUI; the stop bit
  );
}

/** The picture parameter set (7.3.2.2), with CAVLC and everything else at zero. */
export function pictureParameters(): Buffer {
  return pack(fixed(Nal.picture, 8), golomb(0, 0), '00', golomb(0, 0, 0), '000', golomb(0, 0, 0), '000', '1');
}

/** Writes BT.601 samples. None is below 16, so no start code can appear and nothing needs escaping (7.4.1). */
function writeMacroblock(out: Buffer, at: number, rgb: Uint8ClampedArray, corner: number, width: number): void {
  for (let y = 0; y < 16; y++) {
    for (let x = 0; x < 16; x++) {
      const from = 3 * (corner + y * width + x);
      const r = rgb[from]!;
      const g = rgb[from + 1]!;
      const b = rgb[from + 2]!;
      out[at + 16 * y + x] = 16 + ((66 * r + 129 * g + 25 * b + 128) >> 8);
      if ((x | y) & 1) continue;
      const chroma = at + 256 + 4 * y + (x >> 1);
      out[chroma] = 128 + ((-38 * r - 74 * g + 112 * b + 128) >> 8);
      out[chroma + 64] = 128 + ((112 * r - 94 * g - 18 * b + 128) >> 8);
    }
  }
}

/** One picture as a NAL unit (7.3.3). */
export function encodePicture(rgb: Uint8ClampedArray, number: number, { width, height }: Format): Buffer {
  // From macroblock 0, an I slice, parameters 0; frame 0; an ID unlike its neighbour's; no marking; no change of QP.
  const header = [fixed(Nal.idr, 8), golomb(0, 7, 0), fixed(0, 4), golomb(number % 2), '00', golomb(0)];
  const [first, next] = [pack(...header, golomb(I_PCM)), pack(golomb(I_PCM))];
  const count = (width * height) / 256;
  const out = Buffer.alloc(first.length + (count - 1) * next.length + count * MACROBLOCK_BYTES + 1);
  let at = 0;
  for (let top = 0; top < height; top += 16) {
    for (let left = 0; left < width; left += 16) {
      at += (at === 0 ? first : next).copy(out, at);
      writeMacroblock(out, at, rgb, top * width + left, width);
      at += MACROBLOCK_BYTES;
    }
  }
  out[at] = 0x80;
  return out;
}

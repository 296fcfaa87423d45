/** Decodes JPEG XL (ISO/IEC 18181) to the values that were encoded. */

import { Failure } from '../../base/errors.js';
import { KiB } from '../../base/limits.js';
import { checkStream, rasterOf, sampleBytesOf, type Bitstream, type Raster } from './bitstream.js';
import { samplesOf } from './samples.js';
import { decodeWith } from './wasm.js';

const LOSSLESS = '1.2.840.10008.1.2.4.110';
const FROM_JPEG = '1.2.840.10008.1.2.4.111';
const SIGNATURE = 0xff0a;

/** The start of the codestream, which is bare, or in one `jxlc` box or several `jxlp` boxes (18181-2 9). */
function headOf(bytes: Buffer): Buffer {
  if (bytes.readUInt16BE(0) === SIGNATURE) return bytes;
  let head = Buffer.alloc(0);
  for (let at = 0; at + 16 <= bytes.length && head.length < 64 * KiB;) {
    const [short, type] = [bytes.readUInt32BE(at), bytes.toString('latin1', at + 4, at + 8)];
    const size = short === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : short || bytes.length - at;
    const body = bytes.subarray(at + (short === 1 ? 16 : 8), at + size);
    if (type === 'jxlc') return body;
    if (type === 'jxlp') head = Buffer.concat([head, body.subarray(4, 64 * KiB)]);
    at += Math.max(size, 8);
  }
  return head;
}

/** A constant, or an offset and the number of bits to add to it. */
type Choice = number | [offset: number, bits: number];

/** Reads the fields of a header, lowest bit first (18181-1 B.2). */
class Fields {
  private at = 16;

  constructor(private readonly bytes: Buffer) {}

  bits(count: number): number {
    if (this.at + count > this.bytes.length * 8) throw new Failure('unreadable', 'A JPEG XL frame is cut short');
    let value = 0;
    for (let bit = 0; bit < count; bit++, this.at++)
      value += ((this.bytes[this.at >>> 3]! >> (this.at & 7)) & 1) * 2 ** bit;
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  oneOf(...choices: [Choice, Choice, Choice, Choice]): number {
    const choice = choices[this.bits(2)]!;
    return typeof choice === 'number' ? choice : choice[0] + this.bits(choice[1]);
  }

  enumerated(): number {
    return this.oneOf(0, 1, [2, 4], [18, 6]);
  }
}

// prettier-ignore
const RATIOS = [undefined, [1, 1], [12, 10], [4, 3], [3, 2], [16, 9], [5, 4], [2, 1]] as const;

function readSides(fields: Fields, side: () => number) {
  const rows = side();
  const ratio = RATIOS[fields.bits(3)];
  return { rows, columns: ratio ? Math.floor((rows * ratio[0]) / ratio[1]) : side() };
}

function readSize(fields: Fields) {
  const small = fields.flag();
  return readSides(fields, () => (small ? 8 * (fields.bits(5) + 1) : fields.oneOf([1, 9], [1, 13], [1, 18], [1, 30])));
}

function skipPreview(fields: Fields): void {
  const eighths = fields.flag();
  readSides(fields, () =>
    eighths ? fields.oneOf(16, 32, [1, 5], [33, 9]) : fields.oneOf([1, 6], [65, 8], [321, 10], [1345, 12]),
  );
}

function readPrecision(fields: Fields): number {
  if (fields.flag()) throw new Failure('unsupported', 'Cannot decode JPEG XL of floating-point samples');
  return fields.oneOf(8, 10, 12, [1, 6]);
}

const [ALPHA, SPOT_COLOUR, FILTER_ARRAY] = [0, 2, 5];

function skipExtraChannel(fields: Fields): void {
  if (fields.flag()) return;
  const type = fields.enumerated();
  readPrecision(fields);
  fields.oneOf(0, 3, 4, [1, 3]);
  fields.bits(8 * fields.oneOf(0, [0, 4], [16, 5], [48, 10]));
  if (type === ALPHA) fields.flag();
  if (type === SPOT_COLOUR) fields.bits(64);
  if (type === FILTER_ARRAY) fields.oneOf(1, [0, 2], [3, 4], [19, 8]);
}

const GREY = 1;

/** SizeHeader and ImageMetadata (18181-1 D.2, D.3). Only the XYB colour space shows here that a stream is lossy. */
function inspect(bytes: Buffer): Bitstream {
  const fields = new Fields(headOf(bytes));
  let size = readSize(fields);
  if (fields.flag()) return { ...size, components: 3, precision: 8, lossy: true };
  if (fields.flag()) {
    // The decoder applies the orientation, and the last four of the eight swap the sides.
    if (fields.bits(3) >= 4) size = { rows: size.columns, columns: size.rows };
    if (fields.flag()) readSize(fields);
    if (fields.flag()) skipPreview(fields);
    if (fields.flag()) throw new Failure('unsupported', 'Cannot decode a JPEG XL animation as one frame');
  }
  const precision = readPrecision(fields);
  fields.flag();
  for (let extra = fields.oneOf(0, 1, [2, 4], [1, 12]); extra > 0; extra--) skipExtraChannel(fields);
  const lossy = fields.flag();
  if (fields.flag()) return { ...size, components: 3, precision, lossy };
  fields.flag();
  return { ...size, components: fields.enumerated() === GREY ? 1 : 3, precision, lossy };
}

/** Colour comes out as RGB, unless YCbCr was coded as if it were RGB, without loss. */
export async function decodeJpegXl(bytes: Buffer, syntax: string, photometric: string): Promise<Raster> {
  const stream = inspect(bytes);
  stream.lossy ||= syntax === FROM_JPEG;
  checkStream(stream);
  const raster = rasterOf(stream, await decodeWith('decodeJpegXl', stream, bytes));
  // libjxl stretches the values to fill 8 or 16 bits. Each keeps a step of its own, so this undoes it exactly.
  const scale = (2 ** stream.precision - 1) / (256 ** sampleBytesOf(stream) - 1);
  const samples = samplesOf(raster.bytes, sampleBytesOf(stream));
  if (scale < 1) for (let at = 0; at < samples.length; at++) samples[at] = Math.round(samples[at]! * scale);
  const keepsYbr = syntax === LOSSLESS && photometric === 'YBR_FULL' && !stream.lossy;
  return { ...raster, colour: keepsYbr ? 'YBR_FULL' : 'RGB' };
}

/** The pixel format of a frame, as the data set describes it, and a frame's size. */

import { Failure } from '../base/errors.js';
import { Limits, MiB } from '../base/limits.js';
import type { Dataset } from '../dicom/dataset.js';

/** How the pixels of one frame lie in memory (PS3.3 C.7.6.3). */
export interface PixelFormat {
  rows: number;
  columns: number;
  samplesPerPixel: number;
  bitsAllocated: number;
  bitsStored: number;
  highBit: number;
  signed: boolean;
  float: boolean;
  /** True for one colour plane after another, false for interleaved samples. */
  planar: boolean;
  photometric: string;
}

/** Little-endian native pixels. */
export interface DecodedFrame {
  format: PixelFormat;
  pixels: Uint8Array;
  /** The bitstream shows that its compression was lossy. */
  lossy: boolean;
  /** The bitstream has more rows or columns than `format`. */
  cropped?: boolean;
}

const FLOAT_PIXEL_DATA = 0x7fe00008;
const DOUBLE_PIXEL_DATA = 0x7fe00009;
export const PIXEL_TAGS = [0x7fe00010, FLOAT_PIXEL_DATA, DOUBLE_PIXEL_DATA];

export function pixelFormatOf(dataset: Dataset): PixelFormat {
  const count = (keyword: string, most: number, otherwise?: number): number => {
    const value = dataset.number(keyword) || otherwise;
    if (value !== undefined && Number.isInteger(value) && value > 0 && value <= most) return value;
    throw new Failure('unreadable', `The image has no usable ${keyword}`);
  };
  const floatBits = dataset.has(FLOAT_PIXEL_DATA) ? 32 : dataset.has(DOUBLE_PIXEL_DATA) ? 64 : undefined;
  const samplesPerPixel = count('SamplesPerPixel', 4, 1);
  const bitsAllocated = floatBits ?? count('BitsAllocated', 64);
  const bitsStored = floatBits ?? Math.min(count('BitsStored', 0xffff, bitsAllocated), bitsAllocated);
  const highBit = dataset.number('HighBit') ?? 0;
  return {
    rows: count('Rows', 0xffff),
    columns: count('Columns', 0xffff),
    samplesPerPixel,
    bitsAllocated,
    bitsStored,
    highBit: highBit >= bitsStored && highBit < bitsAllocated ? highBit : bitsStored - 1,
    signed: dataset.number('PixelRepresentation') === 1,
    float: floatBits !== undefined,
    planar: samplesPerPixel > 1 && dataset.number('PlanarConfiguration') === 1,
    photometric:
      dataset.text('PhotometricInterpretation').toUpperCase() || (samplesPerPixel === 1 ? 'MONOCHROME2' : 'RGB'),
  };
}

/** Number of Frames, which is 1 where it is absent or makes no sense. */
export function declaredFrames(dataset: Dataset): number {
  const frames = dataset.number('NumberOfFrames') ?? 1;
  return Number.isSafeInteger(frames) && frames > 0 ? frames : 1;
}

/** Two pixels share their chrominance: Y Y Cb Cr (PS3.3 C.7.6.3.1.2). */
export function isSubsampled({ photometric, samplesPerPixel }: PixelFormat): boolean {
  return samplesPerPixel === 3 && photometric.endsWith('_422');
}

/** Some colour spaces exist only inside a codec (PS3.3 C.7.6.3.1.2). This is what native pixels have in their place. */
export function nativePhotometric(photometric: string): string {
  if (['YBR_RCT', 'YBR_ICT', 'XYB'].includes(photometric)) return 'RGB';
  return photometric.endsWith('_420') ? 'YBR_FULL' : photometric;
}

export function frameBits(format: PixelFormat): number {
  return format.rows * format.columns * (isSubsampled(format) ? 2 : format.samplesPerPixel) * format.bitsAllocated;
}

export function frameBytes(format: PixelFormat): number {
  return Math.ceil(frameBits(format) / 8);
}

/** Throws if the frame is too large to hold in memory, counting at least one byte per sample. */
export function checkFrameSize(
  {
    rows,
    columns,
    samplesPerPixel,
    bitsAllocated,
  }: Pick<PixelFormat, 'rows' | 'columns' | 'samplesPerPixel' | 'bitsAllocated'>,
  storedBytes = 0,
): void {
  if (Math.max(rows * columns * samplesPerPixel * Math.ceil(bitsAllocated / 8), storedBytes) > Limits.frameBytes) {
    throw new Failure('limit', `A frame is larger than the limit of ${Limits.frameBytes / MiB} MiB`);
  }
}

/** What the codecs of the JPEG family share: the description of a stream, and its marker segments. */

import { Failure } from '../../base/errors.js';
import { checkFrameSize } from '../format.js';

/** What a stream says of itself. It overrules the data set (PS3.5 8.2.1). */
export interface Bitstream {
  rows: number;
  columns: number;
  components: number;
  precision: number;
  lossy: boolean;
  /** Only JPEG 2000 can say so; RLE takes it from the data set. */
  signed?: boolean;
}

/** A decoded stream: interleaved, at full resolution, each sample in the fewest whole bytes. */
export interface Raster extends Bitstream {
  bytes: Uint8Array;
  /** The colour space of three components, where the stream shows it. */
  colour?: 'RGB' | 'YBR_FULL';
  /** YCbCr is only the codec's way to hold RGB. */
  preferRgb?: boolean;
}

export const sampleBytesOf = ({ precision }: Bitstream) => Math.ceil(precision / 8);

/** Call before decoding, since decoders allocate by the stream's header. */
export function checkStream(stream: Bitstream): void {
  const { rows, columns, components, precision } = stream;
  if (!(rows > 0 && columns > 0 && rows <= 0xffff && columns <= 0xffff)) {
    throw new Failure('unreadable', `A frame says that it is ${columns}x${rows} pixels`);
  }
  if (precision < 1 || precision > 16 || ![1, 3, 4].includes(components)) {
    throw new Failure('unsupported', `Cannot decode a frame of ${components} samples of ${precision} bits`);
  }
  checkFrameSize({ rows, columns, samplesPerPixel: components, bitsAllocated: precision });
}

/** A decoder's output, checked against the header. dcmjs-codecs pads it to an even length. */
export function rasterOf(stream: Bitstream, bytes: Uint8Array): Raster {
  const length = stream.rows * stream.columns * stream.components * sampleBytesOf(stream);
  if (bytes.length !== length && bytes.length !== length + (length % 2)) {
    throw new Failure('unreadable', `A frame decodes to ${bytes.length} bytes and not ${length}`);
  }
  return { ...stream, bytes: bytes.subarray(0, length) };
}

/** EOI in JPEG and JPEG-LS, EOC in JPEG 2000. */
export const END_MARKER = Buffer.from([0xff, 0xd9]);

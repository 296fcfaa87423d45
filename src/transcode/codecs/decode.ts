/** Decodes one frame to native pixels, with the codec for its transfer syntax. */

import { inflateRawSync } from 'node:zlib';
import { Failure } from '../../base/errors.js';
import { isNative, syntaxName } from '../../dicom/syntaxes.js';
import { frameBytes, type DecodedFrame, type PixelFormat } from '../format.js';
import type { EncodedFrame } from '../offload.js';
import { bufferOf } from '../reader.js';
import { inspectJpeg, inspectJpeg2000, type Bitstream } from './bitstream.js';
import { codecOf } from './catalogue.js';
import { decodeDeepColour } from './deep-colour.js';
import { decodeRle } from './rle.js';
import { interleave, packBits, resize, samplesOf, ybrToRgb } from './samples.js';
import { decodeWith, type Decoder } from './wasm.js';

const JPEG_XL_LOSSLESS = '1.2.840.10008.1.2.4.110';
const JPEG_XL_FROM_JPEG = '1.2.840.10008.1.2.4.111';

/** Decodes one frame, in the calling thread. */
export async function decode({ syntax, format, bytes: view }: EncodedFrame): Promise<DecodedFrame> {
  const bytes = bufferOf(view);
  switch (isNative(syntax) ? 'uncompressed' : codecOf(syntax)) {
    case 'uncompressed':
      return plain(bytes, format);
    case 'deflate':
      return plain(inflateRawSync(bytes, { maxOutputLength: frameBytes(format) + 1 }), format);
    case 'rle':
      return finish(decodeRle(bytes, format), format, format.photometric, false);
    case 'jpeg':
      return decodeImage('decodeJpeg', bytes, format, inspectJpeg(bytes));
    case 'jpeg-ls':
      return decodeImage('decodeJpegLs', bytes, format, inspectJpeg(bytes));
    case 'jpeg-2000':
      // OpenJPEG reads HTJ2K too, and unlike the library's OpenJPH it notices damage.
      return decodeImage('decodeJpeg2000', bytes, format, inspectJpeg2000(bytes));
    case 'jpeg-xl': {
      const { rows, columns, samplesPerPixel: components, bitsStored: precision } = format;
      const rgb = components === 3 && (syntax !== JPEG_XL_LOSSLESS || format.photometric !== 'YBR_FULL');
      const stream = { rows, columns, components, precision, lossy: syntax === JPEG_XL_FROM_JPEG };
      return decodeImage('decodeJpegXl', bytes, rgb ? { ...format, photometric: 'RGB' } : format, stream);
    }
    case undefined:
      throw new Failure('unsupported', `Cannot decode ${syntaxName(syntax)}`);
  }
}

function plain(bytes: Buffer, format: PixelFormat): DecodedFrame {
  if (bytes.length < frameBytes(format)) throw new Failure('unreadable', 'A frame is cut short');
  return { format, pixels: bytes.subarray(0, frameBytes(format)), lossy: false };
}

async function decodeImage(decoder: Decoder, bytes: Buffer, format: PixelFormat, stream: Bitstream) {
  const { rows, columns, components, precision } = stream;
  if (rows !== format.rows || columns !== format.columns || components !== format.samplesPerPixel) {
    const declared = `${format.columns}x${format.rows}x${format.samplesPerPixel}`;
    throw new Failure('unreadable', `A frame is ${columns}x${rows}x${components}, but its data set says ${declared}`);
  }
  if (precision > 16 || (components !== 1 && components !== 3)) {
    throw new Failure('unsupported', `Cannot decode a frame of ${components} samples of ${precision} bits`);
  }
  const sampleBytes = Math.ceil(precision / 8);
  const attributes = {
    width: columns,
    height: rows,
    samplesPerPixel: components,
    bitsAllocated: sampleBytes * 8,
    bitsStored: precision,
    pixelRepresentation: stream.signed ? 1 : 0,
    encodedBuffer: bytes,
  };
  const deepColour = decoder === 'decodeJpeg2000' && components > 1 && precision > 8;
  let pixels = await (deepColour ? decodeDeepColour(bytes) : decodeWith(decoder, attributes));
  const length = rows * columns * components * sampleBytes;
  // The library pads to an even length.
  if (pixels.length !== length && pixels.length !== length + (length % 2)) {
    throw new Failure('unreadable', `A frame decodes to ${pixels.length} bytes and not ${length}`);
  }
  pixels = pixels.subarray(0, length);
  if (stream.planar && components > 1) pixels = interleave(pixels, sampleBytes, components);

  let { photometric } = format;
  // Convert to RGB: few receivers display native YBR well, and the rounding is negligible after lossy JPEG.
  if (decoder === 'decodeJpeg' && stream.lossy && components === 3) {
    const ybr = stream.colour ? stream.colour === 'YBR' : photometric.startsWith('YBR');
    if (ybr) ybrToRgb(samplesOf(pixels, sampleBytes), precision);
    photometric = 'RGB';
  }
  pixels = resize(pixels, sampleBytes, Math.ceil(format.bitsAllocated / 8), stream.signed ?? false);
  return finish(pixels, format, photometric, stream.lossy);
}

/**
 * Builds the result from samples that are interleaved, at full resolution and with no component transform (PS3.5 8.2).
 */
function finish(samples: Uint8Array, format: PixelFormat, coded: string, lossy: boolean): DecodedFrame {
  let photometric = coded;
  if (coded === 'YBR_RCT' || coded === 'YBR_ICT') photometric = 'RGB';
  else if (/_42[02]$/.test(coded)) photometric = 'YBR_FULL';
  const bitsAllocated = format.bitsAllocated === 1 ? 1 : Math.ceil(format.bitsAllocated / 8) * 8;
  const pixels = bitsAllocated === 1 ? packBits(samples) : samples;
  return { format: { ...format, bitsAllocated, photometric, planar: false }, pixels, lossy };
}

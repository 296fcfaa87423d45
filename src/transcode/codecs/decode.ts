/** Decodes one frame to native pixels, with the codec for its transfer syntax. */

import { inflateRawSync } from 'node:zlib';
import { Failure } from '../../base/errors.js';
import { codecBySignature } from '../../dicom/streams.js';
import { isNative, syntaxName } from '../../dicom/syntaxes.js';
import { frameBytes, type DecodedFrame, type PixelFormat } from '../format.js';
import type { EncodedFrame } from '../offload.js';
import { bufferOf } from '../reader.js';
import { sampleBytesOf, type Raster } from './bitstream.js';
import { codecOf } from './catalogue.js';
import { decodeJpeg } from './jpeg.js';
import { decodeJpeg2000 } from './jpeg-2000.js';
import { decodeJpegXl } from './jpeg-xl.js';
import { formatFor, layOut, photometricOf } from './layout.js';
import { decodeRle } from './rle.js';
import { extendSign, samplesOf } from './samples.js';
import { withTrueSides } from './sides.js';

const MULTI_COMPONENT = /\.4\.9[23]$/;

/** Decodes one frame, in the calling thread: in the `wanted` format, or else in the one that suits its stream. */
export async function decode(frame: EncodedFrame, wanted?: PixelFormat): Promise<DecodedFrame> {
  const { syntax, format: declared } = frame;
  const bytes = bufferOf(frame.bytes);
  const codec = isNative(syntax) ? 'uncompressed' : codecOf(syntax);
  if (!codec) throw new Failure('unsupported', `Cannot decode ${syntaxName(syntax)}`);
  if (codec === 'uncompressed') return plain(bytes, declared);
  if (codec === 'deflate') return plain(inflateRawSync(bytes, { maxOutputLength: frameBytes(declared) + 1 }), declared);

  const raster =
    codec === 'rle' ? decodeRuns(bytes, declared) : withTrueSides(await decodeStream(bytes, frame), declared);
  // In these syntaxes the components may be frames (PS3.5 8.2.4), which must not be taken for colours.
  if (MULTI_COMPONENT.test(syntax) && raster.components !== declared.samplesPerPixel) {
    throw new Failure('unsupported', 'Cannot decode JPEG 2000 whose components are frames');
  }
  const format = wanted ?? formatFor(raster, declared);
  const cropped = raster.rows > format.rows || raster.columns > format.columns;
  return { format, pixels: layOut(raster, photometricOf(raster, declared), format), lossy: raster.lossy, cropped };
}

function plain(bytes: Buffer, format: PixelFormat): DecodedFrame {
  if (bytes.length < frameBytes(format)) throw new Failure('unreadable', 'A frame is cut short');
  return { format, pixels: bytes.subarray(0, frameBytes(format)), lossy: false };
}

function decodeRuns(bytes: Buffer, format: PixelFormat): Raster {
  const { rows, columns, samplesPerPixel: components, bitsAllocated: precision, signed } = format;
  return { rows, columns, components, precision, signed, lossy: false, bytes: decodeRle(bytes, format) };
}

/** Goes by the stream's first bytes, since devices mistake one syntax of the JPEG family for another. */
async function decodeStream(bytes: Buffer, { syntax, format }: EncodedFrame): Promise<Raster> {
  const { signed, bitsStored } = format;
  const withSign = (raster: Raster, topBitIsSign = raster.precision >= bitsStored): Raster => {
    if (!signed || raster.signed || !topBitIsSign) return raster;
    // The encoder took two's complement for unsigned numbers.
    extendSign(samplesOf(raster.bytes, sampleBytesOf(raster), true), raster.precision);
    return { ...raster, signed };
  };
  switch (codecBySignature(bytes)) {
    case 'jpeg': {
      const { isJpegLs, ...raster } = await decodeJpeg(bytes);
      // As in DCMTK and GDCM, JPEG's precision overrules a higher Bits Stored.
      return isJpegLs ? withSign(raster) : withSign(raster, true);
    }
    case 'jpeg-2000':
      return withSign(await decodeJpeg2000(bytes));
    case 'jpeg-xl':
      return withSign(await decodeJpegXl(bytes, syntax, format.photometric));
    default:
      throw new Failure('unreadable', `A frame is not ${syntaxName(syntax)}`);
  }
}

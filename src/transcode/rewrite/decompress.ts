/** Plans the replacement of encapsulated pixel data with native pixel data. */

import { Failure } from '../../base/errors.js';
import { LATIN1 } from '../../charset/index.js';
import { PIXEL_DATA, tagOf, vrOf } from '../../dicom/dictionary.js';
import type { DicomFile } from '../../dicom/file.js';
import { encodeValue } from '../../dicom/values.js';
import { joinBits } from '../bits.js';
import { byteSwapVr, pixelVr } from '../byte-order.js';
import {
  checkFrameSize,
  declaredFrames,
  frameBits,
  pixelFormatOf,
  type DecodedFrame,
  type PixelFormat,
} from '../format.js';
import {
  ENCAPSULATED_TOTAL_LENGTH,
  EXTENDED_OFFSET_LENGTHS,
  EXTENDED_OFFSET_TABLE,
  locateFrames,
} from '../fragments.js';
import { decodeInThread } from '../offload.js';
import { bufferOf, readAll, lengthOf, readSpans } from '../reader.js';
import { checkLength } from './output.js';
import { TOP, type Edits } from './plan.js';
import type { Encapsulated } from './scan.js';

/** The attributes in which the stream overrules the data set (PS3.5 8.2.1). */
const CORRECTED = [
  ['SamplesPerPixel', 'samplesPerPixel'],
  ['PhotometricInterpretation', 'photometric'],
  ['Rows', 'rows'],
  ['Columns', 'columns'],
  ['BitsAllocated', 'bitsAllocated'],
  ['BitsStored', 'bitsStored'],
  ['HighBit', 'highBit'],
] as const;

/** The end of one JPEG or JPEG 2000 stream and the start of the next. A decoder would silently drop the second. */
const JOINED_FRAMES = ['ffd8', 'ff4f'].flatMap((start) =>
  ['', '00', 'ff'].map((padding) => Buffer.from(`ffd9${padding}${start}`, 'hex')),
);

/**
 * The edits that make encapsulated pixel data native. The first frame is decoded now, and further ones while `budget`
 * lasts. The rest are decoded as they are written.
 */
export async function decompress(file: DicomFile, image: Encapsulated, budget: { bytes: number }): Promise<Edits> {
  const { dataset } = image;
  const stored = pixelFormatOf(dataset);
  const declared = declaredFrames(dataset);
  checkLength((frameBits(stored) * declared) / 8, 'The decompressed pixel data');
  const frames = (await locateFrames(file, dataset, image.value)).slice(0, declared);
  const count = frames.length;
  for (const spans of frames) checkFrameSize(stored, lengthOf(spans));
  const decode = async (index: number, wanted?: PixelFormat) => {
    const bytes = await readAll(readSpans(file, frames[index] ?? []));
    if (count < declared && JOINED_FRAMES.some((seam) => bytes.includes(seam))) {
      throw new Failure('unreadable', 'A fragment holds more than one frame');
    }
    return decodeInThread({ syntax: file.syntax, format: stored, bytes }, wanted);
  };

  const first = await decode(0);
  const { format, lossy } = first;
  const bits = frameBits(format);
  const length = Math.ceil((bits * count) / 8);
  checkLength(length, 'The decompressed pixel data');
  const pixelsOf = (frame: DecodedFrame): Buffer => {
    if (!frame.cropped) return bufferOf(frame.pixels);
    throw new Failure('unreadable', 'A frame is larger than the first');
  };
  const ahead = budget.bytes > 0 ? [pixelsOf(first)] : [];
  while ((budget.bytes -= bits / 8) >= bits / 8 && ahead.length < count)
    ahead.push(pixelsOf(await decode(ahead.length, format)));

  async function* decoded(): AsyncGenerator<Buffer> {
    for (let index = 0; index < count; index++) yield ahead.shift() ?? pixelsOf(await decode(index, format));
  }

  const edits: Edits = new Map(
    [EXTENDED_OFFSET_TABLE, EXTENDED_OFFSET_LENGTHS, ENCAPSULATED_TOTAL_LENGTH].map((tag) => [tag, null]),
  );
  const set = (keyword: string, value: string | number) => {
    const vr = vrOf(tagOf(keyword));
    edits.set(tagOf(keyword), { vr, value: encodeValue(String(value), vr, LATIN1) });
  };
  for (const [keyword, field] of CORRECTED) if (format[field] !== stored[field]) set(keyword, format[field]);
  if (count < declared) set('NumberOfFrames', count);
  if (format.samplesPerPixel > 1) set('PlanarConfiguration', Number(format.planar));
  else if (stored.samplesPerPixel > 1) edits.set(tagOf('PlanarConfiguration'), null);
  // The new transfer syntax no longer shows the lossy compression, so this attribute must (PS3.3 C.7.6.1.1.5).
  if (lossy && image.owner === TOP) set('LossyImageCompression', '01');
  const vr = pixelVr(format.bitsAllocated);
  const read = () => (bits % 8 === 0 ? decoded() : joinBits(decoded(), bits));
  return edits.set(PIXEL_DATA, {
    vr,
    effectiveVr: byteSwapVr(PIXEL_DATA, vr, format.bitsAllocated),
    value: { length, read },
  });
}

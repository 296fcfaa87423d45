/** Reads and decodes frames, counted from 0. The data set must come from readDataset or readImageDataset. */

import { Failure } from '../base/errors.js';
import { isBulk, type Dataset, type Element } from '../dicom/dataset.js';
import type { DicomFile } from '../dicom/file.js';
import { EXPLICIT_LITTLE, isNative, isVideo, syntaxName } from '../dicom/syntaxes.js';
import { copyBits, joinBits } from './bits.js';
import { readBulk, type Bytes } from './bulk.js';
import { codecOf } from './codecs/catalogue.js';
import {
  checkFrameSize,
  declaredFrames,
  frameBits,
  frameBytes,
  nativePhotometric,
  PIXEL_TAGS,
  pixelFormatOf,
  type PixelFormat,
} from './format.js';
import { locateFrame } from './fragments.js';
import { decodeInThread, type EncodedFrame } from './offload.js';
import { bufferOf, readAll, lengthOf, readSpans } from './reader.js';

export interface StoredFrame extends Bytes {
  /** The file's syntax for a compressed frame, and Explicit VR Little Endian for any native one. */
  syntax: string;
}

function pixelElementOf(dataset: Dataset): Element | undefined {
  return PIXEL_TAGS.map((tag) => dataset.get(tag)).find((element) => element && element.value.length > 0);
}

/** The number of frames; 0 for an instance with no pixels. */
export function frameCount(dataset: Dataset): number {
  return pixelElementOf(dataset) ? declaredFrames(dataset) : 0;
}

/** Whether frames in this syntax can be decoded and rendered. Those of a video cannot. */
export function canDecode(syntax: string): boolean {
  return isNative(syntax) || codecOf(syntax) !== undefined;
}

/** One frame as stored, without reading the others: its fragments joined, or its native pixels in little endian. */
export async function storedFrame(file: DicomFile, dataset: Dataset, index: number): Promise<StoredFrame> {
  const element = pixelElementOf(dataset);
  if (!element || !Number.isInteger(index) || index < 0 || index >= frameCount(dataset)) {
    throw new Failure('not-found', `There is no frame ${index + 1}: the instance has ${frameCount(dataset)}`);
  }
  const { tag, value } = element;
  if (isBulk(value) && value.encapsulated) {
    if (isVideo(file.syntax)) throw new Failure('unsupported', 'The frames of a video are not stored one by one');
    const spans = await locateFrame(file, dataset, value, index);
    return { syntax: file.syntax, length: lengthOf(spans), chunks: readSpans(file, spans) };
  }
  const format = pixelFormatOf(dataset);
  const bits = frameBits(format);
  const start = Math.floor((bits * index) / 8);
  const end = Math.ceil((bits * (index + 1)) / 8);
  if (end > value.length) throw new Failure('unreadable', `Pixel data is too short for frame ${index + 1}`);
  const bytes = readBulk(file, dataset, tag, start, end - start);
  if (bits % 8 === 0) return { syntax: EXPLICIT_LITTLE, ...bytes };

  checkFrameSize(format);
  async function* aligned(): AsyncGenerator<Buffer> {
    const frame = Buffer.alloc(frameBytes(format));
    copyBits(await readAll(bytes.chunks), (bits * index) % 8, frame, 0, bits);
    yield frame;
  }
  return { syntax: EXPLICIT_LITTLE, length: frameBytes(format), chunks: aligned() };
}

export async function loadFrame(file: DicomFile, dataset: Dataset, index: number): Promise<EncodedFrame> {
  const { syntax, length, chunks } = await storedFrame(file, dataset, index);
  if (!canDecode(syntax)) throw new Failure('unsupported', `Cannot decode ${syntaxName(syntax)}`);
  const format = pixelFormatOf(dataset);
  checkFrameSize(format, length);
  return { syntax, format, bytes: await readAll(chunks) };
}

/**
 * One frame as little-endian native pixels, laid out as the data set says, since its reader has nothing else to go by.
 * `convert` can correct the data set, and so follows the stream.
 */
export async function decodeFrame(
  file: DicomFile,
  dataset: Dataset,
  index: number,
): Promise<{ format: PixelFormat; pixels: Buffer }> {
  const frame = await loadFrame(file, dataset, index);
  if (isNative(frame.syntax)) return { format: frame.format, pixels: bufferOf(frame.bytes) };
  const { bitsAllocated, photometric } = frame.format;
  const { format, pixels } = await decodeInThread(frame, {
    ...frame.format,
    bitsAllocated: bitsAllocated === 1 ? 1 : 8 * Math.ceil(bitsAllocated / 8),
    photometric: nativePhotometric(photometric),
  });
  return { format, pixels: bufferOf(pixels) };
}

/** Every frame, decoded one at a time, as the value of native pixel data. */
export async function* decodeFrames(file: DicomFile, dataset: Dataset): AsyncGenerator<Buffer> {
  const first = await decodeFrame(file, dataset, 0);
  async function* frames() {
    yield first.pixels;
    for (let index = 1; index < frameCount(dataset); index++) yield (await decodeFrame(file, dataset, index)).pixels;
  }
  const bits = frameBits(first.format);
  yield* bits % 8 === 0 ? frames() : joinBits(frames(), bits);
}

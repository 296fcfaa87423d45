/** Reads the bitstream of a video instance by byte range. */

import { Failure } from '../base/errors.js';
import { isBulk, type Dataset } from '../dicom/dataset.js';
import { PIXEL_DATA } from '../dicom/dictionary.js';
import type { DicomFile } from '../dicom/file.js';
import { isVideo } from '../dicom/syntaxes.js';
import { ENCAPSULATED_TOTAL_LENGTH, listFragments } from './fragments.js';
import { readAll, lengthOf, readSpans, sliceSpans } from './reader.js';

/** The bitstream of a video, as if it were a file of its own. */
export interface Video {
  length: number;
  /** Detected from the first bytes of the bitstream. */
  mediaType: 'video/mp4' | 'video/mp2t' | 'video/mpeg' | 'video/H264' | 'video/H265';
  /** Up to `length` bytes from `start`; by default, all. */
  read(start?: number, length?: number): AsyncIterable<Buffer>;
}

const TRANSPORT_SYNC = 0x47;

/** PS3.5 8.2.5 to 8.2.11 allow several containers. Blu-ray's transport packets start with a 4-byte timestamp. */
function mediaTypeOf(head: Buffer, syntax: string): Video['mediaType'] {
  if (['ftyp', 'moov', 'mdat'].includes(head.toString('latin1', 4, 8))) return 'video/mp4';
  if (head[0] === TRANSPORT_SYNC || (head[4] === TRANSPORT_SYNC && head[196] === TRANSPORT_SYNC)) return 'video/mp2t';
  if (/\.10[01](\.1)?$/.test(syntax)) return 'video/mpeg';
  return /\.10[78]$/.test(syntax) ? 'video/H265' : 'video/H264';
}

/** The MPEG-2, H.264 or HEVC bitstream of an instance, addressed by byte across its fragments. */
export async function openVideo(file: DicomFile, dataset: Dataset): Promise<Video> {
  const pixels = dataset.get(PIXEL_DATA)?.value ?? '';
  if (!isVideo(file.syntax) || !isBulk(pixels)) throw new Failure('unsupported', 'The instance is not a video');
  const spans = pixels.encapsulated ? await listFragments(file, pixels) : [pixels];
  const stored = lengthOf(spans);
  // Only this attribute can tell that the last byte is padding (PS3.3 C.7.6.3).
  const total = dataset.number(ENCAPSULATED_TOTAL_LENGTH) === stored - 1 ? stored - 1 : stored;
  const read = (start = 0, length = total) =>
    readSpans(file, sliceSpans(spans, start, Math.min(length, total - start)));
  return { length: total, mediaType: mediaTypeOf(await readAll(read(0, 200)), file.syntax), read };
}

/** Streams a binary value from a file, whole or in part, in little-endian order. */

import { Failure } from '../base/errors.js';
import { isBulk, type Dataset, type Element } from '../dicom/dataset.js';
import { formatTag, tagOf, type Tag } from '../dicom/dictionary.js';
import type { DicomFile } from '../dicom/file.js';
import { swapped, WORD_BYTES } from '../dicom/vr.js';
import { byteSwapVr } from './byte-order.js';
import { readSpans } from './reader.js';

/** A stream of bytes of known length. Read it once, while the file is open. */
export interface Bytes {
  length: number;
  chunks: AsyncIterable<Buffer>;
}

/**
 * A byte value in little-endian order, whether it is a Bulk or in memory: all of it, or up to `length` bytes from
 * `start`. `dataset` is the data set or item that holds it. Encapsulated data comes as its items and delimiter.
 */
export function readBulk(file: DicomFile, dataset: Dataset, key: string | Tag, start = 0, length = Infinity): Bytes {
  const element = dataset.get(key);
  if (!element || !(Buffer.isBuffer(element.value) || isBulk(element.value))) {
    throw new Failure('not-found', `There are no bytes in ${formatTag(tagOf(key))}`);
  }
  const size = Math.max(0, Math.min(length, element.value.length - start));
  return { length: size, chunks: read(file, element, dataset.number('BitsAllocated'), start, size) };
}

async function* read(file: DicomFile, element: Element, bits: number | undefined, start: number, length: number) {
  const { tag, vr, value } = element;
  if (length === 0) return;
  if (Buffer.isBuffer(value)) yield value.subarray(start, start + length);
  if (!isBulk(value)) return;
  if (!value.bigEndian) return void (yield* readSpans(file, [{ offset: value.offset + start, length }]));
  // The range may start or end in the middle of a word.
  const swapVr = byteSwapVr(tag, vr, bits);
  const word = WORD_BYTES[swapVr] ?? 1;
  let at = start - (start % word);
  const end = Math.min(value.length, Math.ceil((start + length) / word) * word);
  for await (const chunk of readSpans(file, [{ offset: value.offset + at, length: end - at }])) {
    yield swapped(chunk, swapVr).subarray(Math.max(0, start - at), start + length - at);
    at += chunk.length;
  }
}

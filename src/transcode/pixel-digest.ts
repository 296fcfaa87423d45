/** Digests of an instance's pixels, by which two versions are compared without holding either in memory. */

import { createHash } from 'node:crypto';
import { isBulk, type Dataset } from '../dicom/dataset.js';
import type { DicomFile } from '../dicom/file.js';
import { readBulk } from './bulk.js';
import { PIXEL_TAGS } from './format.js';
import { listFragments } from './fragments.js';
import { decodeFrames } from './frames.js';
import { readSpans } from './reader.js';

/** The same bytes in another shape are other pixels. */
const SHAPE = ['Rows', 'Columns', 'SamplesPerPixel'];

async function digestOf(dataset: Dataset, chunks: AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256').update(`${SHAPE.map((keyword) => dataset.text(keyword)).join()}\n`);
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

/** Of the pixels as stored, whatever their byte order or fragments. Undefined where there are none. */
export async function storedPixelDigest(file: DicomFile, dataset: Dataset): Promise<string | undefined> {
  const element = PIXEL_TAGS.map((tag) => dataset.get(tag)).find((each) => each && each.value.length > 0);
  if (!element) return undefined;
  const { tag, value } = element;
  const isEncapsulated = isBulk(value) && value.encapsulated;
  return digestOf(
    dataset,
    isEncapsulated ? readSpans(file, await listFragments(file, value)) : readBulk(file, dataset, tag).chunks,
  );
}

/** Of the decoded frames. Throws if they cannot be decoded. */
export function decodedPixelDigest(file: DicomFile, dataset: Dataset): Promise<string> {
  return digestOf(dataset, decodeFrames(file, dataset));
}

/** The first pass of a conversion, which finds odd lengths, encapsulated values and malformed sequences. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import { LATIN1 } from '../../charset/index.js';
import { Dataset, type Bulk } from '../../dicom/dataset.js';
import { ITEM, PIXEL_DATA, tagOf, vrOf, type Tag } from '../../dicom/dictionary.js';
import { walkFile, type DicomFile } from '../../dicom/file.js';
import { decodeValue } from '../../dicom/values.js';
import { swapped } from '../../dicom/vr.js';
import { EXTENDED_OFFSET_TABLE } from '../fragments.js';
import { TOP } from './plan.js';

/** An element whose value is a run of fragments. */
export interface Encapsulated {
  tag: Tag;
  /** The offset of the item that contains it, or TOP. */
  owner: number;
  /** The attributes of the same data set or item that describe the pixels. */
  dataset: Dataset;
  value: Bulk;
  oddFragments: boolean;
}

export interface ScanResult {
  /** Some value has an odd length. */
  odd: boolean;
  signedPixels: boolean;
  encapsulated: Encapsulated[];
  /** The lengths, by offset, of sequences that do not parse. */
  malformed: Map<number, number>;
}

// prettier-ignore
const PIXEL_DESCRIPTION_TAGS = new Set([
  'SamplesPerPixel', 'PhotometricInterpretation', 'PlanarConfiguration', 'NumberOfFrames', 'Rows', 'Columns',
  'BitsAllocated', 'BitsStored', 'HighBit', 'PixelRepresentation',
].map(tagOf));

/** Scans the whole data set for what a rewrite must know in advance. Throws if it does not parse. */
export async function scan(file: DicomFile): Promise<ScanResult> {
  const found: ScanResult = { odd: false, signedPixels: false, encapsulated: [], malformed: new Map() };
  const top = { owner: TOP, dataset: new Dataset() };
  const levels = [top];
  const level = () => levels.at(-1) ?? top;
  let oddFragments = false;
  await walkFile(file, {
    element({ tag, offset, length }) {
      found.odd ||= length % 2 === 1;
      if (tag === ITEM) oddFragments ||= length % 2 === 1;
      if (tag === EXTENDED_OFFSET_TABLE) {
        level().dataset.set(tag, { offset, length, encapsulated: false, bigEndian: false });
      }
      return PIXEL_DESCRIPTION_TAGS.has(tag) ? 64 : 0;
    },
    value(header, bytes) {
      const vr = header.vr === 'UN' ? vrOf(header.tag) : header.vr;
      level().dataset.set(header.tag, decodeValue(header.bigEndian ? swapped(bytes, header.vr) : bytes, vr, LATIN1));
    },
    open(kind, { offset }) {
      if (kind === 'item') levels.push({ owner: offset, dataset: new Dataset() });
      oddFragments = false;
    },
    close(kind, { tag, offset, length }, end, malformed) {
      if (kind === 'item') levels.pop();
      if (malformed) {
        found.malformed.set(offset, length);
        found.odd ||= length % 2 === 1;
        while ((found.encapsulated.at(-1)?.value.offset ?? 0) > offset) found.encapsulated.pop();
      }
      if (kind === 'fragments') {
        const value = { offset, length: end - offset, encapsulated: true, bigEndian: false };
        found.encapsulated.push({ ...level(), tag, value, oddFragments: oddFragments && tag === PIXEL_DATA });
      }
      if (found.malformed.size + found.encapsulated.length > Limits.irregularElements) {
        throw new Failure('limit', `More than ${Limits.irregularElements} values are encapsulated or malformed`);
      }
    },
  });
  found.signedPixels = top.dataset.number('PixelRepresentation') === 1;
  return found;
}

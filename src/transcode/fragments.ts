/** Finds the frames in encapsulated pixel data (PS3.5 A.4). */

import { Failure, isFailure } from '../base/errors.js';
import { KiB, Limits } from '../base/limits.js';
import { isBulk, type Bulk, type Dataset } from '../dicom/dataset.js';
import { ITEM, SEQUENCE_DELIMITER } from '../dicom/dictionary.js';
import { readAt, type DicomFile } from '../dicom/file.js';
import { SHORT_HEADER } from '../dicom/header.js';
import { codecBySignature } from '../dicom/streams.js';
import { isNative, isVideo } from '../dicom/syntaxes.js';
import type { Codec } from './codecs/catalogue.js';
import { declaredFrames } from './format.js';
import type { Span } from './reader.js';

export const EXTENDED_OFFSET_TABLE = 0x7fe00001;
export const EXTENDED_OFFSET_LENGTHS = 0x7fe00002;
export const ENCAPSULATED_TOTAL_LENGTH = 0x7fe00003;

interface Fragment extends Span {
  /** The codec, if it starts like a frame. */
  signature: Codec | undefined;
}

/** The items from `start` until `end` or the delimiter. */
async function* itemsOf(file: DicomFile, start: number, end: number): AsyncGenerator<Fragment> {
  if (isNative(file.syntax)) throw new Failure('unreadable', 'Pixel data is encapsulated in a native transfer syntax');
  let window: Buffer = Buffer.alloc(0);
  let windowStart = 0;
  for (let at = start; at < end;) {
    if (at + 2 * SHORT_HEADER > windowStart + window.length) {
      window = await readAt(file.handle, file.offset + (windowStart = at), 4 * KiB);
    }
    const head = window.subarray(at - windowStart, at - windowStart + 2 * SHORT_HEADER);
    const tag = head.length < SHORT_HEADER ? 0 : head.readUInt16LE(0) * 0x10000 + head.readUInt16LE(2);
    if (tag === SEQUENCE_DELIMITER) return;
    const offset = at + SHORT_HEADER;
    if (tag !== ITEM || offset + head.readUInt32LE(4) > end) {
      throw new Failure('unreadable', `Encapsulated pixel data has no whole item at byte ${at}`);
    }
    const length = head.readUInt32LE(4);
    yield { offset, length, signature: codecBySignature(head.subarray(SHORT_HEADER, SHORT_HEADER + length)) };
    at = offset + length;
  }
}

async function listItems(file: DicomFile, start: number, end: number): Promise<Fragment[]> {
  const items: Fragment[] = [];
  for await (const item of itemsOf(file, start, end)) {
    if (items.push(item) > Limits.fragments) {
      throw new Failure('limit', `Pixel data has more fragments than the limit of ${Limits.fragments}`);
    }
  }
  return items;
}

/** The first item, which is empty or holds the offset of each frame. */
export async function basicOffsetTable(file: DicomFile, pixels: Bulk): Promise<Span> {
  for await (const item of itemsOf(file, pixels.offset, pixels.offset + pixels.length)) return item;
  throw new Failure('unreadable', 'Encapsulated pixel data is empty');
}

const listed = new WeakMap<Bulk, Fragment[]>();

export async function listFragments(file: DicomFile, pixels: Bulk): Promise<Fragment[]> {
  const fragments =
    listed.get(pixels) ?? (await listItems(file, pixels.offset, pixels.offset + pixels.length)).slice(1);
  listed.set(pixels, fragments);
  return fragments;
}

/**
 * The positions of up to `most` frames from `first` on, by the Extended or Basic Offset Table. Empty unless a table has
 * an entry for every frame.
 */
async function tableEntries(file: DicomFile, dataset: Dataset, pixels: Bulk, first: number, most: number) {
  const frames = declaredFrames(dataset);
  const basic = await basicOffsetTable(file, pixels);
  const extended = dataset.get(EXTENDED_OFFSET_TABLE)?.value ?? '';
  const usable = (Buffer.isBuffer(extended) || isBulk(extended)) && extended.length === frames * 8;
  const [table, size] = usable ? [extended, 8] : [basic, 4];
  if (table.length !== frames * size) return [];
  const count = Math.min(most, frames - first);
  const bytes = Buffer.isBuffer(table)
    ? table.subarray(first * size)
    : await readAt(file.handle, file.offset + table.offset + first * size, count * size);
  const entry = (at: number) => (size === 8 ? Number(bytes.readBigUInt64LE(at * 8)) : bytes.readUInt32LE(at * 4));
  return Array.from({ length: count }, (_, at) => basic.offset + basic.length + entry(at));
}

/** The index of each frame's first fragment. There may be more or fewer than Number of Frames. */
async function frameStarts(file: DicomFile, dataset: Dataset, pixels: Bulk, fragments: Fragment[]): Promise<number[]> {
  const frames = declaredFrames(dataset);
  if (fragments.length === frames) return [...fragments.keys()];
  const where = (test: (fragment: Fragment) => boolean) => fragments.flatMap((one, at) => (test(one) ? [at] : []));
  const filled = where(({ length }) => length > 0);
  const first = fragments[filled[0] ?? 0];
  if (frames === 1 && first) return [0];
  const offsets = new Set(await tableEntries(file, dataset, pixels, 0, frames));
  const byTable = where(({ offset }) => offsets.has(offset - SHORT_HEADER));
  if (byTable.length === frames && byTable[0] === 0) return byTable;
  if (filled.length === frames) return filled;
  const bySignature = where(({ signature }) => signature !== undefined && signature === first?.signature);
  if (bySignature.length >= frames) return bySignature;
  // Number of Frames is too high. After a fragment that is no frame, the others could get the wrong numbers.
  if (bySignature.length > 0 && bySignature.length === filled.length && filled.at(-1) === filled.length - 1)
    return filled;
  throw new Failure('unreadable', `Cannot find ${frames} frames in ${fragments.length} fragments`);
}

const grouped = new WeakMap<Bulk, Span[][]>();

/** The fragments of every frame. A video is one bitstream, and counts as one frame. */
export async function locateFrames(file: DicomFile, dataset: Dataset, pixels: Bulk): Promise<Span[][]> {
  const fragments = await listFragments(file, pixels);
  if (isVideo(file.syntax)) return [fragments];
  let frames = grouped.get(pixels);
  if (!frames) {
    const starts = await frameStarts(file, dataset, pixels, fragments);
    grouped.set(pixels, (frames = starts.map((start, at) => fragments.slice(start, starts[at + 1]))));
  }
  return frames;
}

/** The fragments of one frame. With a valid offset table, no other frame is read. */
export async function locateFrame(file: DicomFile, dataset: Dataset, pixels: Bulk, index: number): Promise<Span[]> {
  const last = pixels.offset + pixels.length;
  const before = Math.max(0, index - 1);
  const entries = grouped.has(pixels) ? [] : await tableEntries(file, dataset, pixels, before, 3);
  const [start, end = last] = entries.slice(index - before);
  // Some writers fill the table with zeros.
  const ascends = entries.every((entry, at) => entry > (entries[at - 1] ?? 0) && entry < last);
  if (start !== undefined && ascends) {
    try {
      const fragments = await listItems(file, start, end);
      if (fragments.length > 0) return fragments;
    } catch (error) {
      if (!isFailure(error, 'unreadable')) throw error;
    }
  }
  const frames = await locateFrames(file, dataset, pixels);
  const frame = frames[index];
  if (!frame) throw new Failure('unreadable', `Pixel data ends after frame ${frames.length}`);
  return frame;
}

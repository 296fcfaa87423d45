/** Repairs encapsulated pixel data whose fragments have odd lengths. */

import { isFailure } from '../../base/errors.js';
import { ITEM, PIXEL_DATA, SEQUENCE_DELIMITER } from '../../dicom/dictionary.js';
import type { DicomFile } from '../../dicom/file.js';
import { encodeHeader, SHORT_HEADER, UNDEFINED_LENGTH } from '../../dicom/header.js';
import { EXPLICIT_LITTLE, layoutOf } from '../../dicom/syntaxes.js';
import {
  basicOffsetTable,
  EXTENDED_OFFSET_LENGTHS,
  EXTENDED_OFFSET_TABLE,
  listFragments,
  locateFrames,
} from '../fragments.js';
import { lengthOf, type Span, type SpanReader } from '../reader.js';
import type { Edits } from './plan.js';
import type { Encapsulated } from './scan.js';

const marker = (tag: number, length: number) => encodeHeader(tag, 'OB', length, layoutOf(EXPLICIT_LITTLE));
const even = (length: number) => length + (length % 2);

/** Padding inside a bitstream would break it, so the last byte of an odd fragment moves to the next fragment. */
function withEvenLengths(frame: Span[]): Span[][] {
  let carried: Span[] = [];
  return frame.map(({ offset, length }, at) => {
    const spans = [...carried, { offset, length }];
    carried = [];
    if (at === frame.length - 1 || lengthOf(spans) % 2 === 0) return spans;
    if (length === 0) {
      carried = spans;
      return [];
    }
    carried = [{ offset: offset + length - 1, length: 1 }];
    return [...spans.slice(0, -1), { offset, length: length - 1 }];
  });
}

/** The edits that give every fragment an even length, and update the offset table (PS3.5 A.4). */
export async function refragment(file: DicomFile, { dataset, value }: Encapsulated): Promise<Edits> {
  let hasOffsetTable = (await basicOffsetTable(file, value)).length > 0;
  const located = await locateFrames(file, dataset, value).catch(async (error: unknown) => {
    if (!isFailure(error, 'unreadable')) throw error;
    hasOffsetTable = false;
    return (await listFragments(file, value)).map((fragment) => [fragment]);
  });
  return encapsulate(located.map(withEvenLengths), hasOffsetTable);
}

/** The edits that write pixel data anew. A frame is a list of fragments, and a fragment a list of spans and new bytes. */
export function encapsulate(frames: (Span | Buffer)[][][], hasOffsetTable: boolean): Edits {
  const offsets: number[] = [];
  let total = 0;
  for (const fragments of frames) {
    offsets.push(total);
    for (const spans of fragments) total += SHORT_HEADER + even(lengthOf(spans));
  }
  const table = Buffer.alloc(hasOffsetTable && total < UNDEFINED_LENGTH ? offsets.length * 4 : 0);
  if (table.length > 0) offsets.forEach((offset, at) => table.writeUInt32LE(offset, at * 4));

  async function* read(reader: SpanReader): AsyncGenerator<Buffer> {
    yield Buffer.concat([marker(ITEM, table.length), table]);
    for (const spans of frames.flat()) {
      yield marker(ITEM, even(lengthOf(spans)));
      for (const span of spans) yield* Buffer.isBuffer(span) ? [span] : reader.read(span);
      if (lengthOf(spans) % 2 === 1) yield Buffer.of(0);
    }
    yield marker(SEQUENCE_DELIMITER, 0);
  }
  const edits: Edits = new Map([EXTENDED_OFFSET_TABLE, EXTENDED_OFFSET_LENGTHS].map((tag) => [tag, null]));
  return edits.set(PIXEL_DATA, {
    vr: 'OB',
    items: true,
    value: { length: table.length + total + 2 * SHORT_HEADER, read },
  });
}

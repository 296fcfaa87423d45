/** Reads byte ranges (spans) of a stored data set, deflated or not. */

import { Failure } from '../base/errors.js';
import { MiB } from '../base/limits.js';
import { readInflated, readRange, type DicomFile } from '../dicom/file.js';
import { DEFLATED } from '../dicom/syntaxes.js';

/** A byte range of the (inflated) data set. */
export interface Span {
  offset: number;
  length: number;
}

/** Spans must be read in ascending order, since a deflated file cannot seek backwards. */
export interface SpanReader {
  /** Every chunk but the last is a multiple of 8 bytes, so no word is split between chunks. */
  read(span: Span): AsyncIterable<Buffer>;
  close(): Promise<unknown>;
}

export function spanReader(file: DicomFile): SpanReader {
  if (file.syntax !== DEFLATED) {
    return { read: ({ offset, length }) => readRange(file, offset, length), close: () => Promise.resolve() };
  }
  const chunks = readInflated(file);
  let chunk: Buffer = Buffer.alloc(0);
  let start = 0;
  async function* read({ offset, length }: Span): AsyncGenerator<Buffer> {
    for (let at = offset, end = offset + length; at < end;) {
      const piece = Buffer.allocUnsafe(Math.min(MiB, end - at));
      for (let filled = 0; filled < piece.length;) {
        while (at + filled >= start + chunk.length) {
          const next = await chunks.next();
          if (next.done) throw new Failure('damaged', 'The file is cut short');
          start += chunk.length;
          chunk = next.value;
        }
        filled += chunk.copy(piece, filled, at + filled - start);
      }
      at += piece.length;
      yield piece;
    }
  }
  return { read, close: () => chunks.return(undefined) };
}

export async function* readSpans(file: DicomFile, spans: Iterable<Span>): AsyncGenerator<Buffer> {
  const reader = spanReader(file);
  try {
    for (const span of spans) yield* reader.read(span);
  } finally {
    await reader.close();
  }
}

export function lengthOf(spans: readonly { length: number }[]): number {
  return spans.reduce((sum, span) => sum + span.length, 0);
}

/** Treats `spans` as one run of bytes, and returns the spans of `length` bytes of it from `start`. */
export function sliceSpans(spans: readonly Span[], start: number, length: number): Span[] {
  const slices: Span[] = [];
  let at = 0;
  for (const span of spans) {
    const from = Math.max(start - at, 0);
    const to = Math.min(start + length - at, span.length);
    if (from < to) slices.push({ offset: span.offset + from, length: to - from });
    at += span.length;
  }
  return slices;
}

export async function readAll(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return all.length === 1 && all[0] ? all[0] : Buffer.concat(all);
}

export function bufferOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

/** Reads a data set from an open file, in pieces. */

import { Failure } from '../base/errors.js';
import { KiB, Limits } from '../base/limits.js';
import type { CharsetPolicy } from '../charset/index.js';
import type { Dataset } from './dataset.js';
import { DatasetBuilder, type DecodeOptions } from './decode.js';
import { LONG_HEADER } from './header.js';
import { Inflater } from './inflate.js';
import { leadingElementAt } from './leading.js';
import { parseFileHeader, type FileHeader } from './part10.js';
import { DEFLATED } from './syntaxes.js';
import { Walker, type Visitor } from './walker.js';

/** The part of Node's FileHandle that reading needs. */
export interface ReadableFile {
  read(buffer: Buffer, offset: number, length: number, position: number): Promise<{ bytesRead: number }>;
  stat(): Promise<{ size: number }>;
  close(): Promise<void>;
}

/** A data set in an open file. Whoever opened the handle closes it. */
export interface DicomFile {
  handle: ReadableFile;
  syntax: string;
  /** Where the data set starts in the file, and its length there. */
  offset: number;
  length: number;
  /** How the text of its sender is read. */
  policy?: CharsetPolicy;
  /** For a deflated data set that is amended: its content, which is then not what the file's bytes inflate to. */
  inflated?: () => AsyncIterable<Buffer>;
}

/** Up to `length` bytes; fewer only at the end of the file. */
export async function readAt(handle: ReadableFile, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(buffer, filled, length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}

/** A stretch of the data set as it is stored, in pieces. */
export async function* readRange(file: DicomFile, start = 0, length = file.length - start): AsyncGenerator<Buffer> {
  for (let at = start, end = start + length; at < end;) {
    const chunk = await readAt(file.handle, file.offset + at, Math.min(1024 * KiB, end - at));
    if (chunk.length === 0) throw new Failure('damaged', 'The file is cut short');
    at += chunk.length;
    yield chunk;
  }
}

/** Finds the data set in any DICOM file, with or without a meta group. */
export async function examineFile(handle: ReadableFile): Promise<DicomFile & FileHeader> {
  const { size } = await handle.stat();
  const header = parseFileHeader(await readAt(handle, 0, Math.min(size, Limits.metaGroupBytes)));
  return { ...header, handle, length: size - header.offset };
}

/** A deflated data set, inflated piece by piece as the pieces are asked for. */
export async function* readInflated(file: DicomFile): AsyncGenerator<Buffer> {
  if (file.inflated) return void (yield* file.inflated());
  const pieces: Buffer[] = [];
  const inflater = new Inflater((piece) => pieces.push(piece));
  try {
    for await (const chunk of readRange(file)) {
      // Deflate expands at most 1032-fold, so a slice never becomes more than about 16 MiB.
      for (let at = 0; at < chunk.length; at += 16 * KiB) {
        await inflater.push(chunk.subarray(at, at + 16 * KiB));
        yield* pieces.splice(0);
      }
    }
    await inflater.end();
    yield* pieces;
  } finally {
    inflater.close();
  }
}

/** Whether the data set begins with an element of group 0000 or 0002. */
export async function hasLeadingElements(file: DicomFile): Promise<boolean> {
  let start = Buffer.alloc(0);
  const isDeflated = file.syntax === DEFLATED;
  for await (const chunk of isDeflated ? readInflated(file) : readRange(file, 0, Math.min(file.length, LONG_HEADER))) {
    start = Buffer.concat([start, chunk.subarray(0, LONG_HEADER)]);
    if (start.length >= LONG_HEADER) break;
  }
  return leadingElementAt(start, 0) !== undefined;
}

/** As walkFile, but pauses after each piece, so that the caller can pass on what its visitor made, or stop. */
export async function* walkInSteps(file: DicomFile, visitor: Visitor): AsyncGenerator<void> {
  const walker = new Walker(file.syntax, visitor);
  if (file.syntax === DEFLATED) {
    for await (const chunk of readInflated(file)) yield walker.push(chunk);
    return walker.end();
  }
  let at = 0;
  while (at < file.length) {
    const chunk = await readAt(file.handle, file.offset + at, Math.min(32 * KiB, file.length - at));
    if (chunk.length === 0) break;
    walker.push(chunk);
    at += chunk.length + walker.skip();
    if (at <= file.length) yield;
  }
  if (at !== file.length) throw new Failure('unreadable', 'Data set is cut short inside its last value');
  walker.end();
}

/** Walks a file's data set, and seeks past the values that the visitor does not want. */
export async function walkFile(file: DicomFile, visitor: Visitor): Promise<void> {
  const steps = walkInSteps(file, visitor);
  while (!(await steps.next()).done);
}

/** Every element of a file, with pixel data and other large values as Bulk references. */
export async function readDataset(file: DicomFile, options: DecodeOptions = {}): Promise<Dataset> {
  const builder = new DatasetBuilder({ policy: file.policy, bulkBytes: 1 * KiB, ...options });
  await walkFile(file, builder);
  return builder.dataset;
}

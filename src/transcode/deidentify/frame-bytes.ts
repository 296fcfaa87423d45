/** Reads one compressed frame through a small window, and collects the parts of it that are kept. */

import { Failure } from '../../base/errors.js';
import { KiB } from '../../base/limits.js';
import type { DicomFile } from '../../dicom/file.js';
import { lengthOf, readAll, readSpans, sliceSpans, type Span } from '../reader.js';

const WINDOW_BYTES = 256 * KiB;

export const unparsed = (what: string) =>
  new Failure('unreadable', `A frame does not parse, so it cannot be de-identified: ${what}`);

export class FrameBytes {
  readonly length: number;
  /** The new frame: spans of the data set, and new bytes. */
  readonly kept: (Span | Buffer)[] = [];
  private window: Buffer = Buffer.alloc(0);
  private windowStart = 0;

  constructor(
    private readonly file: DicomFile,
    private readonly fragments: readonly Span[],
  ) {
    this.length = lengthOf(fragments);
  }

  /** The bytes from `at` on: at least `count`, unless the frame ends first. */
  async from(at: number, count: number): Promise<Buffer> {
    if (at < this.windowStart || Math.min(at + count, this.length) > this.windowStart + this.window.length) {
      this.window = await readAll(readSpans(this.file, sliceSpans(this.fragments, at, WINDOW_BYTES)));
      this.windowStart = at;
    }
    return this.window.subarray(at - this.windowStart);
  }

  async exactly(at: number, count: number): Promise<Buffer> {
    if (at + count > this.length) throw unparsed('it is cut short');
    return (await this.from(at, count)).subarray(0, count);
  }

  /** Where the next FF is that `isMarker` accepts the following byte of, or else the frame's length. */
  async findMarker(start: number, isMarker: (code: number) => boolean): Promise<number> {
    for (let at = start; at + 1 < this.length;) {
      const bytes = await this.from(at, 2);
      for (let found = -1; (found = bytes.indexOf(0xff, found + 1)) >= 0 && found + 1 < bytes.length;)
        if (isMarker(bytes[found + 1] ?? 0)) return at + found;
      at += bytes.length - 1;
    }
    return this.length;
  }

  keep(start: number, end: number): void {
    if (end > this.length) throw unparsed('it is cut short');
    for (const span of sliceSpans(this.fragments, start, end - start)) {
      const last = this.kept.at(-1);
      if (last && !Buffer.isBuffer(last) && last.offset + last.length === span.offset) last.length += span.length;
      else this.kept.push(span);
    }
  }
}

/** HTTP range requests (RFC 9110 14.2). */

import type { Request, Response } from 'express';
import { HttpError } from './errors.js';
import type { Chunks, Part } from './send.js';

/** Bytes that can be read from any offset. */
export interface Seekable {
  length: number;
  read(start: number, length: number): Chunks;
}

/** The bytes that a Range header asks for, with status 206, or else all of them. */
export function rangeOf(
  { request, response }: { request: Request; response: Response },
  source: Seekable,
): Omit<Part, 'type'> {
  response.setHeader('Accept-Ranges', 'bytes');
  // We send no validator, so If-Range never matches. A suffix longer than the content means all of it.
  const suffix = Number(/^bytes=-(\d+)$/.exec(request.headers.range ?? '')?.[1]);
  const ignored = request.headers['if-range'] !== undefined || suffix > source.length;
  const ranges = ignored ? undefined : request.range(source.length, { combine: true });
  if (ranges === -1) {
    const headers = { 'Content-Range': `bytes */${source.length}` };
    throw new HttpError(416, `The range lies outside the ${source.length} bytes available`, headers);
  }
  const one = typeof ranges === 'object' && ranges.type === 'bytes' && ranges.length === 1 ? ranges[0] : undefined;
  if (!one) return { length: source.length, chunks: source.read(0, source.length) };
  response.status(206);
  const length = one.end - one.start + 1;
  return { length, chunks: source.read(one.start, length), range: `bytes ${one.start}-${one.end}/${source.length}` };
}

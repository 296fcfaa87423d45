import type { Request, Response } from 'express';
import { HttpError } from './errors.js';
import type { Chunks, Part } from './send.js';

/** Bytes that can be read from any place. */
export interface Seekable {
  length: number;
  read(start: number, length: number): Chunks;
}

/** The stretch that a Range header asks for, with status 206, or else the whole (RFC 9110 14.2). */
export function rangeOf(
  { request, response }: { request: Request; response: Response },
  source: Seekable,
): Omit<Part, 'type'> {
  response.setHeader('Accept-Ranges', 'bytes');
  // We give out no validator, so no If-Range can hold. A suffix longer than the whole means the whole.
  const suffix = Number(/^bytes=-(\d+)$/.exec(request.headers.range ?? '')?.[1]);
  const ignored = request.headers['if-range'] !== undefined || suffix > source.length;
  const ranges = ignored ? undefined : request.range(source.length, { combine: true });
  if (ranges === -1) {
    const headers = { 'Content-Range': `bytes */${source.length}` };
    throw new HttpError(416, `The range lies outside the ${source.length} bytes that there are`, headers);
  }
  const one = typeof ranges === 'object' && ranges.type === 'bytes' && ranges.length === 1 ? ranges[0] : undefined;
  if (!one) return { length: source.length, chunks: source.read(0, source.length) };
  response.status(206);
  const length = one.end - one.start + 1;
  return { length, chunks: source.read(one.start, length), range: `bytes ${one.start}-${one.end}/${source.length}` };
}

import { pipeline } from 'node:stream/promises';
import type { Request, Response } from 'express';
import { HttpError } from '../../accounts/http-errors.js';

export interface Seekable {
  length: number;
  read(start: number, length: number): AsyncIterable<Buffer>;
}

/** Streams all of it, or the one range that was asked for, which is how a browser seeks in a video (RFC 9110 14). */
export async function sendRange(request: Request, response: Response, source: Seekable): Promise<void> {
  const ranges = request.range(source.length, { combine: true });
  if (ranges === -1)
    throw new HttpError(416, 'The range lies past the end', { 'Content-Range': `bytes */${source.length}` });
  const range = typeof ranges === 'object' && ranges.type === 'bytes' && ranges.length === 1 ? ranges[0] : undefined;
  const { start, end } = range ?? { start: 0, end: source.length - 1 };
  if (range) response.status(206).set('Content-Range', `bytes ${start}-${end}/${source.length}`);
  response.set({ 'Accept-Ranges': 'bytes', 'Content-Length': String(end - start + 1) });
  if (request.method === 'HEAD') return void response.end();
  await pipeline(source.read(start, end - start + 1), response);
}

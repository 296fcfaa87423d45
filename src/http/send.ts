/** Streams response bodies, single or multipart. */

import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { KiB } from '../base/limits.js';

export type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>;

export interface Part {
  type: string;
  chunks: Chunks;
  length?: number;
  location?: string;
  /** The Content-Range, if the part is a byte range. */
  range?: string;
  encoding?: string;
}

/** This much is buffered for each write. A failure before the first write can still set the status. */
const WRITE_BYTES = 64 * KiB;

function drained(response: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      response.off('drain', done).req.socket.off('close', done);
      resolve();
    };
    response.on('drain', done).req.socket.on('close', done);
  });
}

/** Ends a response so that it cannot look complete, even in HTTP/1.0, where a normal close marks the end. */
export function abortResponse(response: ServerResponse): void {
  try {
    response.socket?.resetAndDestroy();
  } catch {
    // Only a plain TCP socket can be reset.
  }
  response.destroy();
}

function headersOf({ type, length, location, range, encoding }: Part): [string, string][] {
  const all = {
    'Content-Type': type,
    'Content-Length': length,
    'Content-Location': location,
    'Content-Range': range,
    'Content-Encoding': encoding,
  };
  return Object.entries(all).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
}

/** Streams a body at the client's pace. If the client disconnects, `chunks` is ended, so that it closes its files. */
export async function send(response: ServerResponse, body: Part): Promise<void> {
  const { socket, method } = response.req;
  let buffered: Buffer[] = [];
  let size = 0;
  const begin = (length?: number) => {
    for (const [name, value] of headersOf({ ...body, length })) response.setHeader(name, value);
  };
  for await (const chunk of body.chunks) {
    if (socket.destroyed) return;
    buffered.push(chunk);
    if ((size += chunk.length) < WRITE_BYTES) continue;
    if (!response.headersSent) begin(body.length);
    if (method === 'HEAD') return void response.end();
    // Write a large last chunk separately, to avoid copying it.
    const pieces =
      chunk.length < WRITE_BYTES ? [Buffer.concat(buffered)] : [Buffer.concat(buffered.slice(0, -1)), chunk];
    [buffered, size] = [[], 0];
    if (pieces.map((piece) => response.write(piece)).includes(false)) await drained(response);
  }
  if (!response.headersSent) begin(size);
  response.end(Buffer.concat(buffered));
}

/** A multipart/related body (PS3.18 8.6.1.2). Each part is read before the next is asked for. */
export function multipartOf(type: string, parts: Iterable<Part> | AsyncIterable<Part>): Part {
  const boundary = randomUUID();
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const part of parts) {
      const headers = headersOf(part).map(([name, value]) => `${name}: ${value}\r\n`);
      yield Buffer.from(`--${boundary}\r\n${headers.join('')}\r\n`);
      yield* part.chunks;
      yield Buffer.from('\r\n');
    }
    yield Buffer.from(`--${boundary}--`);
  }
  return { type: `multipart/related; type="${type}"; boundary=${boundary}`, chunks: chunks() };
}

/** As multipart/related, or the one part by itself. */
export async function sendParts(
  response: ServerResponse,
  { type, multipart }: { type: string; multipart: boolean },
  parts: Iterable<Part> | AsyncIterable<Part>,
): Promise<void> {
  if (multipart) return send(response, multipartOf(type, parts));
  for await (const part of parts) return await send(response, part);
}

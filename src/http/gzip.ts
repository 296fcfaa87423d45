/** Compresses a response body for a client that accepts gzip. */

import { pipeline, Readable } from 'node:stream';
import { constants, createGzip } from 'node:zlib';
import type { Response } from 'express';
import { KiB } from '../base/limits.js';
import type { Part } from './send.js';

/** Each piece is a trip to the thread pool. */
const PIECE_BYTES = 128 * KiB;

async function* inPieces(chunks: Part['chunks']): AsyncGenerator<Buffer> {
  let [buffered, size]: [Buffer[], number] = [[], 0];
  for await (const chunk of chunks) {
    buffered.push(chunk);
    if ((size += chunk.length) < PIECE_BYTES) continue;
    yield Buffer.concat(buffered);
    [buffered, size] = [[], 0];
  }
  yield Buffer.concat(buffered);
}

async function* gzipped(chunks: Part['chunks']): AsyncGenerator<Buffer> {
  // The headers of a series are so alike that the fastest level loses little.
  const gzip = createGzip({ level: constants.Z_BEST_SPEED });
  // An error reaches the reader, since the pipeline destroys `gzip` with it.
  pipeline(Readable.from(inPieces(chunks), { objectMode: false }), gzip, () => {});
  yield* gzip as AsyncIterable<Buffer>;
}

export function gzipIfAccepted(response: Response, body: Part): Part {
  response.vary('Accept-Encoding');
  if (response.req.acceptsEncodings('gzip', 'identity') !== 'gzip') return body;
  return { ...body, length: undefined, encoding: 'gzip', chunks: gzipped(body.chunks) };
}

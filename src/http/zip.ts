/** Packs files into a ZIP as it is being sent. */

import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import type { Chunks } from './send.js';

export interface ZipEntry {
  path: string;
  chunks: Chunks;
  /** False for what is compressed already. */
  compress: boolean;
}

/** Each entry is read before the next is asked for. If one fails, so does the stream. */
export async function* zipped(entries: AsyncIterable<ZipEntry>): AsyncGenerator<Buffer> {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const stopped = new AbortController();
  const fail = (error: Error) => output.destroy(error);
  async function fill() {
    for await (const { path, chunks, compress } of entries) {
      const stream = Readable.from(chunks, { objectMode: false });
      zip.addReadStream(stream, path, { compressionLevel: compress ? 1 : 0 });
      await finished(stream, { signal: stopped.signal }).finally(() => stream.destroy());
    }
    zip.end();
  }
  zip.on('error', fail);
  fill().catch(fail);
  try {
    yield* output as AsyncIterable<Buffer>;
  } finally {
    stopped.abort();
  }
}

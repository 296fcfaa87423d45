/** Streaming decompression for the Deflated transfer syntax. */

import { once } from 'node:events';
import { createInflateRaw } from 'node:zlib';
import { Failure, isFailure } from '../base/errors.js';
import { KiB } from '../base/limits.js';

/** Inflates a data set (PS3.5 A.5) chunk by chunk, off the event loop, and passes the output straight to `consume`. */
export class Inflater {
  private readonly stream = createInflateRaw({ chunkSize: 256 * KiB });
  private readonly ended: Promise<unknown>;

  constructor(consume: (chunk: Buffer) => void) {
    this.stream.on('data', (chunk: Buffer) => {
      try {
        consume(chunk);
      } catch (error) {
        this.stream.destroy(error as Error);
      }
    });
    this.ended = once(this.stream, 'end').catch((cause: Error) => {
      throw isFailure(cause) ? cause : new Failure('unreadable', `Cannot inflate: ${cause.message}`, { cause });
    });
    this.ended.catch(() => {});
  }

  /** Bytes after the end of the deflate stream, such as its padding, are ignored. */
  async push(chunk: Buffer): Promise<void> {
    if (!this.stream.destroyed && !this.stream.readableEnded) {
      await new Promise<void>((resolve) => {
        const done = () => {
          this.stream.off('close', done).off('end', done);
          resolve();
        };
        this.stream.on('close', done).on('end', done).write(chunk, done);
      });
    }
    if (this.stream.destroyed) await this.ended;
  }

  async end(): Promise<void> {
    this.stream.end();
    await this.ended;
  }

  close(): void {
    this.stream.destroy();
  }
}

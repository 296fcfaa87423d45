/** Reads a multipart body as a stream of parts (RFC 2046 5.1.1). No part is ever held in memory whole. */

import { Failure } from '../../base/errors.js';
import { KiB } from '../../base/limits.js';

export interface IncomingPart {
  /** By their names in lower case. */
  headers: Map<string, string>;
  /** Throws at the end if the part is incomplete. Anything left unread is skipped. */
  body: AsyncIterable<Buffer>;
}

/** A part has two or three short header lines. */
const HEADER_BYTES = 16 * KiB;
/** What may follow a boundary: the final dashes, or blanks and a line end. Otherwise the match is just data. */
const AFTER_BOUNDARY = /^(--|[ \t]{0,62}\r\n)/;
const UNDECIDED = /^(-|[ \t]{0,62}\r?)$/;

const cutShort = () => new Failure('unreadable', 'The request is cut short: its closing boundary is missing');

class Reader {
  /** The first boundary needs no line end before it. */
  private buffered: Buffer = Buffer.from('\r\n');
  private inBody = true;
  private closed = false;

  constructor(
    private readonly source: AsyncIterator<Buffer>,
    private readonly delimiter: Buffer,
  ) {}

  /** The next piece of the part, or of the preamble. Undefined once its boundary has passed. */
  async piece(): Promise<Buffer | undefined> {
    while (this.inBody) {
      const { end, after } = this.findBoundary();
      if (end > 0) return this.take(end);
      if (after === undefined) await this.fill();
      else {
        this.closed = after === '--';
        this.inBody = false;
        // The line end stays, so that a part without headers starts with a blank line like any other.
        this.take(this.delimiter.length + after.length - 2);
      }
    }
    return undefined;
  }

  /** Advances to the next part. Undefined after the last. */
  async headers(): Promise<Map<string, string> | undefined> {
    while (await this.piece());
    if (this.closed) return undefined;
    let end: number;
    while ((end = this.buffered.subarray(0, HEADER_BYTES).indexOf('\r\n\r\n')) < 0) {
      if (this.buffered.length >= HEADER_BYTES)
        throw new Failure('unreadable', 'The headers of a part are longer than 16 KiB');
      await this.fill();
    }
    const lines = this.take(end + 4)
      .toString('latin1')
      .replace(/\r\n[ \t]/g, ' ')
      .split('\r\n');
    this.inBody = true;
    const fields = lines.map((line) => /^([^:]+):(.*)$/.exec(line) ?? []);
    return new Map(fields.map(([, name = '', value = '']) => [name.trim().toLowerCase(), value.trim()]));
  }

  /**
   * `end`: how many buffered bytes are certainly data. `after`: what follows the boundary, if one is certainly there.
   */
  private findBoundary(): { end: number; after?: string } {
    const { buffered, delimiter } = this;
    for (let at = buffered.indexOf(delimiter); at >= 0; at = buffered.indexOf(delimiter, at + 1)) {
      const next = buffered.toString('latin1', at + delimiter.length, at + delimiter.length + 64);
      const after = AFTER_BOUNDARY.exec(next)?.[0];
      if (after !== undefined || UNDECIDED.test(next)) return { end: at, after };
    }
    // Only a tail that starts a line can be the start of a boundary.
    const tail = buffered.indexOf('\r', Math.max(0, buffered.length - delimiter.length + 1));
    return { end: tail < 0 ? buffered.length : tail };
  }

  private take(length: number): Buffer {
    const taken = this.buffered.subarray(0, length);
    this.buffered = this.buffered.subarray(length);
    return taken;
  }

  private async fill(): Promise<void> {
    const next = await this.source.next();
    if (next.done) throw cutShort();
    this.buffered = this.buffered.length > 0 ? Buffer.concat([this.buffered, next.value]) : next.value;
  }
}

/** Throws 'unreadable' where the framing is broken. The caller still owns the source. */
export async function* readParts(source: AsyncIterable<Buffer>, boundary: string): AsyncGenerator<IncomingPart> {
  const reader = new Reader(source[Symbol.asyncIterator](), Buffer.from(`\r\n--${boundary}`, 'latin1'));
  async function* body(declared = '') {
    let length = 0;
    for (let piece = await reader.piece(); piece; piece = await reader.piece()) {
      length += piece.length;
      yield piece;
    }
    // A data set that ends between two elements would look complete.
    if (length < Number(declared))
      throw new Failure('unreadable', `The part is cut short: ${length} of ${declared} bytes`);
  }
  for (let headers = await reader.headers(); headers; headers = await reader.headers()) {
    yield { headers, body: body(headers.get('content-length')) };
  }
}

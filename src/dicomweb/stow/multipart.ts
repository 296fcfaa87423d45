/** A multipart body as a stream of streams (RFC 2046 5.1.1). No part is ever held whole. */
import { Failure } from '../../base/errors.js';
import { KiB } from '../../base/limits.js';

export interface IncomingPart {
  /** By their names in lower case. */
  headers: Map<string, string>;
  /** Throws in place of its end unless the part is whole. What is left unread is skipped. */
  body: AsyncIterable<Buffer>;
}

/** A part has two or three short header lines. */
const HEADER_BYTES = 16 * KiB;
/** What may follow a boundary: the final dashes, or blanks and a line end. Anything else shows it to be data. */
const AFTER_BOUNDARY = /^(--|[ \t]{0,62}\r\n)/;
const UNDECIDED = /^(-|[ \t]{0,62}\r?)$/;

const cutShort = () => new Failure('unreadable', 'The request is cut short: its closing boundary is missing');

class Reader {
  /** The first boundary needs no line end before it. */
  private held: Buffer = Buffer.from('\r\n');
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

  /** Passes on to the next part. Undefined after the last. */
  async headers(): Promise<Map<string, string> | undefined> {
    while (await this.piece());
    if (this.closed) return undefined;
    let end: number;
    while ((end = this.held.subarray(0, HEADER_BYTES).indexOf('\r\n\r\n')) < 0) {
      if (this.held.length >= HEADER_BYTES)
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

  /** How far the held bytes are surely data, and what follows the boundary if one surely stands there. */
  private findBoundary(): { end: number; after?: string } {
    const { held, delimiter } = this;
    for (let at = held.indexOf(delimiter); at >= 0; at = held.indexOf(delimiter, at + 1)) {
      const next = held.toString('latin1', at + delimiter.length, at + delimiter.length + 64);
      const after = AFTER_BOUNDARY.exec(next)?.[0];
      if (after !== undefined || UNDECIDED.test(next)) return { end: at, after };
    }
    // Only a tail that starts a line can be the start of a boundary.
    const tail = held.indexOf('\r', Math.max(0, held.length - delimiter.length + 1));
    return { end: tail < 0 ? held.length : tail };
  }

  private take(length: number): Buffer {
    const taken = this.held.subarray(0, length);
    this.held = this.held.subarray(length);
    return taken;
  }

  private async fill(): Promise<void> {
    const next = await this.source.next();
    if (next.done) throw cutShort();
    this.held = this.held.length > 0 ? Buffer.concat([this.held, next.value]) : next.value;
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
    // A data set that ends between two elements would look whole.
    if (length < Number(declared))
      throw new Failure('unreadable', `The part is cut short: ${length} of ${declared} bytes`);
  }
  for (let headers = await reader.headers(); headers; headers = await reader.headers()) {
    yield { headers, body: body(headers.get('content-length')) };
  }
}

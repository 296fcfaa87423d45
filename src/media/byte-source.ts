/** A stream of bytes that can be read in pieces of a chosen size, and looked at before it is read. */

/** Whoever made the stream still owns it, and ends it. */
export class ByteSource implements AsyncIterable<Buffer> {
  private readonly chunks: AsyncIterator<Buffer>;
  private readonly unread: Buffer[] = [];

  constructor(stream: AsyncIterable<Buffer>) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  /** The next piece, of at most so many bytes. Undefined at the end. */
  async next(most = Infinity): Promise<Buffer | undefined> {
    const chunk = this.unread.pop() ?? ((await this.chunks.next()).value as Buffer | undefined);
    if (chunk && chunk.length > most) this.putBack(chunk.subarray(most));
    return chunk?.subarray(0, most);
  }

  putBack(bytes: Buffer): void {
    if (bytes.length > 0) this.unread.push(bytes);
  }

  /** Fewer bytes only at the end. */
  async take(length: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let left = length, piece; left > 0 && (piece = await this.next(left)); left -= piece.length)
      pieces.push(piece);
    return Buffer.concat(pieces);
  }

  async peek(length: number): Promise<Buffer> {
    const bytes = await this.take(length);
    this.putBack(bytes);
    return bytes;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer, void, void> {
    for (let chunk; (chunk = await this.next());) yield chunk;
  }
}

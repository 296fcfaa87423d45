/** Assembles incoming PDV fragments into DIMSE messages. */

import { Queue } from '../base/async.js';
import { Failure } from '../base/errors.js';
import { Limits, MiB } from '../base/limits.js';
import { decodeCommand, Operation, type Command } from './command.js';
import { ProtocolError, type Fragment } from './framer.js';
import type { Context } from './negotiation.js';

/** The data set of a message, as it arrives. */
export class Body implements AsyncIterable<Buffer> {
  /** Bytes that have arrived and not been read. */
  unread = 0;
  private readonly chunks = new Queue<Buffer>();
  private discarded = false;

  constructor(private readonly onRead: () => void) {}

  push(bytes: Buffer): void {
    if (this.discarded || bytes.length === 0) return;
    // Add 100 bytes for the Buffer object itself, which matters when a peer sends one-byte fragments.
    this.unread += bytes.length + 100;
    this.chunks.push(bytes);
  }

  end(error?: Error): void {
    this.chunks.end(error);
  }

  /** The rest is read from the socket and dropped, so that the association can go on. */
  discard(): void {
    this.discarded = true;
    this.unread = 0;
    this.chunks.discard();
    this.onRead();
  }

  [Symbol.asyncIterator](): AsyncIterator<Buffer> {
    const next = async (): Promise<IteratorResult<Buffer>> => {
      const value = await this.chunks.take();
      if (!value) return { done: true, value };
      this.unread -= value.length + 100;
      this.onRead();
      return { value };
    };
    return { next };
  }

  /** Reads the whole data set into memory. Not for instances, which are streamed. */
  async bytes(): Promise<Buffer> {
    let whole = Buffer.alloc(0);
    let size = 0;
    for await (const chunk of this) {
      if (size + chunk.length > Limits.datasetBytes) {
        this.discard();
        throw new Failure('limit', `Data set is past the limit of ${Limits.datasetBytes / MiB} MiB`);
      }
      if (size + chunk.length > whole.length) whole = Buffer.concat([whole], Math.max(2 * size, size + chunk.length));
      size += chunk.copy(whole, size);
    }
    return whole.subarray(0, size);
  }
}

export interface Message {
  context: Context;
  command: Command;
  body?: Body;
}

/** Joins fragments into messages (PS3.8 E). A message is delivered as soon as its command set is complete. */
export class Assembler {
  private commandParts: Buffer[] = [];
  private commandBytes = 0;
  private open?: { contextId: number; body: Body };

  constructor(
    private readonly contexts: readonly Context[],
    private readonly deliver: (message: Message) => void,
    private readonly onRead: () => void,
  ) {}

  /** The data set that is still arriving. */
  get body(): Body | undefined {
    return this.open?.body;
  }

  push(fragment: Fragment): void {
    const context = this.contexts.find(({ id }) => id === fragment.contextId);
    if (!context) throw new ProtocolError(`Presentation context ${fragment.contextId} was never accepted`);
    if (fragment.command) return this.pushCommand(context, fragment);
    if (this.open?.contextId !== context.id) throw new ProtocolError('A data set came with no command on its context');
    this.open.body.push(fragment.bytes);
    if (fragment.last) this.end();
  }

  end(error?: Error): void {
    this.open?.body.end(error);
    this.open = undefined;
  }

  private pushCommand(context: Context, { bytes, last }: Fragment): void {
    if (this.open) throw new ProtocolError('A command came in the middle of a data set');
    this.commandBytes += bytes.length;
    if (this.commandBytes > Limits.commandBytes) {
      throw new ProtocolError(`A command set is past the limit of ${Limits.commandBytes} bytes`);
    }
    if (bytes.length > 0) this.commandParts.push(last ? bytes : Buffer.from(bytes));
    if (!last) return;
    const { command, hasData } = decodeCommand(Buffer.concat(this.commandParts));
    this.commandParts = [];
    this.commandBytes = 0;
    if (!hasData) return this.deliver({ context, command });
    const body = new Body(this.onRead);
    this.open = { contextId: context.id, body };
    if (command.CommandField === Operation.CCancel) body.discard();
    this.deliver({ context, command, body });
  }
}

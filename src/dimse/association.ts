/** An established association: sends and receives DIMSE messages, and handles cancel, timeout and release. */

import { deferred, Pieces, Queue, within } from '../base/async.js';
import { Failure, messageOf } from '../base/errors.js';
import { MiB } from '../base/limits.js';
import { Assembler, type Message } from './assembler.js';
import { encodeCommand, Operation, RESPONSE, type Command } from './command.js';
import { Fragmenter } from './fragmenter.js';
import { PduType } from './framer.js';
import type { Connection } from './connection.js';
import type { Context } from './negotiation.js';
import { RELEASE_RESPONSE } from './negotiator.js';
import { isPending } from './status.js';

export type Data = Buffer | AsyncIterable<Buffer>;

export interface Request extends Message {
  /** Aborts when a C-CANCEL arrives for this request. */
  cancelled: AbortSignal;
}

export interface Response {
  command: Command;
  data?: Buffer;
}

export interface AssociationOptions {
  contexts: readonly Context[];
  /** The longest P-DATA that the peer takes; 0 is no limit. */
  peerMaxPdu: number;
  /** How long we wait for the peer to send, or to read what we sent. */
  timeoutMs: number;
  /** We requested the association, so the timeout does not run between our requests. */
  isRequestor?: boolean;
}

/** Past these limits the socket is paused, and TCP flow control slows the peer down. */
const MAX_UNREAD_BYTES = 2 * MiB;
const MAX_UNREAD_MESSAGES = 2;
const RELEASE_MS = 5000;
const CANCELLABLE: readonly number[] = [Operation.CFind, Operation.CGet, Operation.CMove];
const NEVER_CANCELLED = new AbortController().signal;
const RELEASED = new Failure('aborted', 'The association was released');
const PEER_RELEASED = new Failure('aborted', 'The peer released the association');

/** An established association, the same for its requestor and its acceptor. Either side may make requests. */
export class Association {
  readonly contexts: readonly Context[];
  /** Resolves with the cause when the connection has ended. */
  readonly closed: Promise<Failure>;
  private readonly requests = new Queue<Request>(() => this.applyBackPressure());
  private readonly assembler: Assembler;
  private readonly awaited = new Map<number, Queue<Message>>();
  /** Resolves when our release request is answered, or the connection ends. */
  private readonly released = deferred<true>();
  private cancellable?: { id?: number; controller: AbortController };
  private sending: Promise<unknown> = Promise.resolve();
  private unfinishedSends = 0;
  /** Pending responses do not update this: they would keep a C-GET to a dead viewer alive for ever. */
  private lastSentAt = 0;
  private lastId = 0;
  private watchdog?: NodeJS.Timeout;
  private releaseRequested = false;
  private isReleasing = false;
  private owesReleaseResponse = false;
  /** True from when `nextRequest` returns a request until it is called again. */
  private serving = false;

  constructor(
    private readonly connection: Connection,
    private readonly options: AssociationOptions,
  ) {
    const closed = deferred<Failure>();
    this.closed = closed.promise;
    this.contexts = options.contexts;
    this.assembler = new Assembler(
      options.contexts,
      (message) => this.route(message),
      () => this.applyBackPressure(),
    );
    this.checkTimeout();
    connection.establish({
      fragment: (fragment) => {
        this.assembler.push(fragment);
        this.applyBackPressure();
      },
      ended: (cause) => {
        clearTimeout(this.watchdog);
        this.stopListening(cause);
        this.requests.discard();
        this.cancellable?.controller.abort();
        this.released.resolve(true);
        closed.resolve(cause);
      },
    });
    void this.readControlPdus().catch(() => {});
  }

  /** False once either side has begun to end it. */
  get isOpen(): boolean {
    return !this.connection.ended && !this.releaseRequested;
  }

  /** How long we have been waiting for the peer to send or read. 0 while it waits for us. */
  get silentMs(): number {
    if (this.unfinishedSends > 0 || !this.waitsForPeer()) return this.connection.blockedMs;
    return Date.now() - Math.max(this.connection.lastReceivedAt, this.lastSentAt);
  }

  /** All that was sent has been handed to the system. A peer may answer before that. */
  get hasSentAll(): boolean {
    return this.unfinishedSends === 0 && this.connection.hasSentAll;
  }

  /** A request is being served, or is arriving. */
  get isBusy(): boolean {
    return this.serving || this.requests.length > 0 || this.awaited.size > 0;
  }

  /** The peer's next request, or undefined when it releases or the connection ends. */
  async nextRequest(): Promise<Request | undefined> {
    this.serving = false;
    const request = await this.requests.take();
    this.serving = request !== undefined;
    return request;
  }

  /** Sends one message, after any earlier ones have finished. If `data` fails part-way, the association is aborted. */
  send(context: Context, command: Command, data?: Data): Promise<void> {
    const transmit = () =>
      this.transmit(context.id, command, data).finally(() => {
        this.unfinishedSends--;
        if (!isPending(command.Status)) this.lastSentAt = Date.now();
      });
    const sent = this.unfinishedSends++ === 0 ? transmit() : this.sending.then(transmit, transmit);
    return (this.sending = sent);
  }

  /** Sends a request and yields its responses, the final one last. `cancel` sends a C-CANCEL. */
  async *request(context: Context, command: Command, data?: Data, cancel?: AbortSignal): AsyncGenerator<Response> {
    if (!this.isOpen) throw this.connection.ended ?? PEER_RELEASED;
    const id = (this.lastId = (this.lastId % 0xffff) + 1);
    const responses = new Queue<Message>(() => this.applyBackPressure());
    const sendCancel = () =>
      void this.send(context, { CommandField: Operation.CCancel, MessageIDBeingRespondedTo: id }).catch(() => {});
    this.awaited.set(id, responses);
    try {
      await this.send(context, { MessageID: id, ...command }, data);
      if (cancel?.aborted) sendCancel();
      cancel?.addEventListener('abort', sendCancel);
      for await (const response of responses) {
        yield { command: response.command, data: await response.body?.bytes() };
        if (!isPending(response.command.Status)) return;
      }
    } finally {
      cancel?.removeEventListener('abort', sendCancel);
      this.awaited.delete(id);
      this.applyBackPressure();
    }
  }

  /** Sends a request and returns its final response. */
  async ask(context: Context, command: Command, data?: Data): Promise<Response> {
    for await (const response of this.request(context, command, data)) {
      if (!isPending(response.command.Status)) return response;
    }
    throw new Failure('aborted', 'The association ended with no response');
  }

  /** Releases the association: answers the peer's release request, or sends our own. False if it had already ended. */
  async release(): Promise<boolean> {
    const { connection } = this;
    if (connection.ended) return false;
    if (!this.releaseRequested) {
      if (!this.isReleasing) connection.requestRelease();
      this.isReleasing = true;
      if (!(await within(RELEASE_MS, this.released.promise))) this.abort('The peer did not answer the release request');
    }
    connection.finish(RELEASED, this.owesReleaseResponse ? RELEASE_RESPONSE : undefined);
    return true;
  }

  abort(why: string): void {
    this.connection.abort(new Failure('aborted', why));
  }

  private async transmit(contextId: number, command: Command, data?: Data): Promise<void> {
    const { connection, options } = this;
    const head = new Fragmenter(contextId, true, options.peerMaxPdu).end(encodeCommand(command, data !== undefined));
    if (data === undefined) return connection.write(head);
    const fragmenter = new Fragmenter(contextId, false, options.peerMaxPdu);
    if (Buffer.isBuffer(data)) return connection.write(head.concat(fragmenter.end(data)));
    if (data instanceof Pieces) {
      const first = data.all.slice(0, -1).flatMap((piece) => fragmenter.push(piece));
      return connection.write(head.concat(first, fragmenter.end(data.all.at(-1))));
    }
    try {
      await connection.write(head);
      for await (const chunk of data) await connection.write(fragmenter.push(chunk));
      await connection.write(fragmenter.end());
    } catch (error) {
      // DICOM has no other way to cancel a partly sent message.
      this.abort(messageOf(error));
      throw error;
    }
  }

  private route(message: Message): void {
    const { context, command, body } = message;
    const { CommandField: field, MessageID, MessageIDBeingRespondedTo: about } = command;
    if (field === Operation.CCancel) {
      if (this.cancellable?.id === about) this.cancellable?.controller.abort();
    } else if (field & RESPONSE) {
      const responses = this.awaited.get(about ?? this.lastId);
      if (responses) responses.push(message);
      else body?.discard();
    } else {
      const controller = CANCELLABLE.includes(field) ? new AbortController() : undefined;
      if (controller) this.cancellable = { id: MessageID, controller };
      this.requests.push({ context, command, body, cancelled: controller?.signal ?? NEVER_CANCELLED });
    }
  }

  private unreadMessages(): number {
    let count = this.requests.length;
    for (const responses of this.awaited.values()) count += responses.length;
    return count;
  }

  private applyBackPressure(): void {
    this.connection.setPaused(
      (this.assembler.body?.unread ?? 0) > MAX_UNREAD_BYTES || this.unreadMessages() > MAX_UNREAD_MESSAGES,
    );
  }

  private waitsForPeer(): boolean {
    if (this.assembler.body) return this.assembler.body.unread === 0;
    if (this.awaited.size > 0) return [...this.awaited.values()].every((responses) => responses.length === 0);
    return !this.options.isRequestor && !this.isBusy;
  }

  private checkTimeout(): void {
    const { timeoutMs } = this.options;
    if (this.silentMs >= timeoutMs) return this.abort(`The peer did not respond for ${timeoutMs / 1000} s`);
    this.watchdog = setTimeout(() => this.checkTimeout(), timeoutMs - this.silentMs).unref();
  }

  private stopListening(cause: Failure): void {
    this.assembler.end(cause);
    for (const responses of this.awaited.values()) responses.end(cause);
    this.requests.end();
  }

  private async readControlPdus(): Promise<void> {
    for await (const [type] of this.connection.controls) {
      if (type === PduType.ReleaseResponse) {
        this.released.resolve(true);
        continue;
      }
      this.releaseRequested = true;
      this.stopListening(PEER_RELEASED);
      // When both sides ask at once, the requestor of the association answers first (PS3.8 7.2.2.7).
      if (this.isReleasing && this.options.isRequestor) this.connection.writeNow(RELEASE_RESPONSE);
      else this.owesReleaseResponse = true;
    }
  }
}

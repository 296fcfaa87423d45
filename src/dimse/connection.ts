/** The socket under an association: PDU framing, back-pressure, control PDUs and closing. */

import type { Socket } from 'node:net';
import { deferred, Queue, type Deferred } from '../base/async.js';
import { Failure, isFailure, messageOf, PeerAbort } from '../base/errors.js';
import { KiB } from '../base/limits.js';
import { AbortReason, Framer, PduType, ProtocolError, type Fragment } from './framer.js';
import { encodeAbort, RELEASE_REQUEST } from './negotiator.js';

/** How long the peer gets to read our last PDU and close first, as the standard wants (PS3.8 9.1.5). */
const LINGER_MS = 2000;
/** Writes are buffered up to this size, or until the next tick, so that they leave in one system call. */
const WRITE_BUFFER_BYTES = 64 * KiB;

/** The PDUs that may come in each state, besides A-ABORT. Any other gets an A-ABORT (PS3.8 table 9-10). */
const EXPECTED = {
  /** Sta2. */
  'awaiting request': [PduType.AssociateRequest],
  /** Sta5. */
  'awaiting answer': [PduType.AssociateAccept, PduType.AssociateReject],
  /** Sta3, Sta8 and Sta12. */
  'our turn': [],
  /** Sta6. */
  established: [PduType.Data, PduType.ReleaseRequest],
  /** Sta7. */
  releasing: [PduType.Data, PduType.ReleaseRequest, PduType.ReleaseResponse],
  /** Sta10 and Sta11: both sides have asked for the release. */
  'release collision': [PduType.ReleaseResponse],
} satisfies Record<string, number[]>;

type State = keyof typeof EXPECTED;

/** The events that an established association receives from its connection. */
export interface ConnectionListener {
  fragment(fragment: Fragment): void;
  ended(cause: Failure): void;
}

/** The only class that reads or writes an association's socket. */
export class Connection {
  /** The PDUs received, other than P-DATA and A-ABORT. When the connection ends, the queue fails with the cause. */
  readonly controls = new Queue<Buffer>();
  /** When bytes last arrived, or when reading was last resumed. */
  lastReceivedAt = Date.now();
  private state: State;
  private blockedSince = 0;
  private listener?: ConnectionListener;
  private cause?: Failure;
  private drained?: Deferred<void>;
  private outgoing: Buffer[] = [];
  private outgoingBytes = 0;
  /** Fragments that arrived right behind the A-ASSOCIATE-AC, while it was still being decoded. */
  private earlyFragments?: Fragment[];

  constructor(
    private readonly socket: Socket,
    side: 'acceptor' | 'requestor',
  ) {
    this.state = side === 'acceptor' ? 'awaiting request' : 'awaiting answer';
    const framer = new Framer({
      expect: (type) => this.checkExpected(type),
      control: (pdu) => this.takeControl(pdu),
      fragment: (fragment) =>
        this.earlyFragments ? this.earlyFragments.push(fragment) : this.listener?.fragment(fragment),
    });
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => {
      if (this.cause) return;
      this.lastReceivedAt = Date.now();
      this.guard(() => framer.push(chunk));
    });
    socket.on('drain', () => {
      this.drained?.resolve();
      this.drained = undefined;
    });
    const lost = (why: string) => this.cause ?? this.finish(new Failure('aborted', why));
    socket.on('error', (error) => lost(`The connection broke (${error.message})`));
    socket.on('end', () => lost('The peer closed the connection'));
    socket.on('close', () => lost('The connection closed'));
    socket.resume();
  }

  /** Why it ended, once it has. */
  get ended(): Failure | undefined {
    return this.cause;
  }

  /** How long our writes have been blocked because the peer is not reading. */
  get blockedMs(): number {
    return this.drained ? Date.now() - this.blockedSince : 0;
  }

  get hasSentAll(): boolean {
    return !this.cause && this.outgoing.length === 0 && this.socket.writableLength === 0;
  }

  /** Negotiation is over, and data may flow. */
  establish(listener: ConnectionListener): void {
    this.listener = listener;
    // A requestor has been in this state since the A-ASSOCIATE-AC, and may have left it already.
    if (!this.earlyFragments) this.state = 'established';
    const { earlyFragments = [] } = this;
    this.earlyFragments = undefined;
    if (this.cause) listener.ended(this.cause);
    else this.guard(() => earlyFragments.forEach((fragment) => listener.fragment(fragment)));
  }

  /** Resolves when the socket can take more. */
  async write(parts: readonly Buffer[]): Promise<void> {
    if (this.cause) throw this.cause;
    if (this.outgoing.length === 0) process.nextTick(() => this.flush());
    for (const part of parts) {
      this.outgoing.push(part);
      this.outgoingBytes += part.length;
    }
    if (this.outgoingBytes >= WRITE_BUFFER_BYTES) this.flush();
    if (!this.socket.writableNeedDrain) return;
    if (!this.drained) this.blockedSince = Date.now();
    await (this.drained ??= deferred()).promise;
  }

  /** Sends a PDU without buffering it, since the connection may end in this very tick. */
  writeNow(pdu: Buffer): void {
    if (this.cause) return;
    this.outgoing.push(pdu);
    this.flush();
  }

  requestRelease(): void {
    this.state = this.state === 'established' ? 'releasing' : 'release collision';
    this.writeNow(RELEASE_REQUEST);
  }

  /** Pauses or resumes reading, for back-pressure on the peer. */
  setPaused(paused: boolean): void {
    if (paused && !this.cause) this.socket.pause();
    else if (this.socket.isPaused()) {
      this.lastReceivedAt = Date.now();
      this.socket.resume();
    }
  }

  abort(cause: Failure): void {
    // Before any request the source is the service user, which gives no reason (action AA-1).
    const reason = cause instanceof ProtocolError && this.state !== 'awaiting request' ? cause.reason : undefined;
    if (!this.cause) this.finish(cause, encodeAbort(reason));
  }

  /** Ends the connection, after `lastPdu` if there is one. */
  finish(cause: Failure, lastPdu?: Buffer): void {
    if (this.cause) return;
    this.cause = cause;
    if (lastPdu?.length) {
      this.outgoing.push(lastPdu);
      this.flush();
      const linger = setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
      this.socket
        .once('close', () => clearTimeout(linger))
        .end()
        .resume();
    } else this.socket.destroy();
    this.drained?.reject(cause);
    this.controls.end(cause);
    this.listener?.ended(cause);
  }

  private flush(): void {
    const { outgoing, outgoingBytes, socket } = this;
    this.outgoing = [];
    this.outgoingBytes = 0;
    if (outgoing.length === 0 || !socket.writable) return;
    if (outgoingBytes < outgoing.length * KiB) return void socket.write(Buffer.concat(outgoing));
    socket.cork();
    for (const part of outgoing) socket.write(part);
    socket.uncork();
  }

  private checkExpected(type: number): void {
    if (type === PduType.Abort || (EXPECTED[this.state] as number[]).includes(type)) return;
    throw new ProtocolError(`A PDU of type ${type} came out of turn`, AbortReason.UnexpectedPdu);
  }

  private takeControl(pdu: Buffer): void {
    const [type] = pdu;
    if (type === PduType.Abort)
      return this.finish(new PeerAbort(`The peer aborted${this.listener ? ' the association' : ''}`));
    if (type === PduType.AssociateAccept) [this.state, this.earlyFragments] = ['established', []];
    else this.state = type === PduType.ReleaseRequest && this.state === 'releasing' ? 'release collision' : 'our turn';
    this.controls.push(pdu);
  }

  private guard(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Aborts because of an error of any kind. */
  fail(error: unknown): void {
    this.abort(isFailure(error) ? error : new Failure('aborted', messageOf(error), { cause: error }));
  }
}

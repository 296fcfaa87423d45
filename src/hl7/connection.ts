/** One MLLP connection: reads its messages, and answers each before it reads on. */

import type { Socket } from 'node:net';
import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { framed, MllpFramer } from './framer.js';

export class Connection {
  /** Since when it has been waiting for the peer. Undefined while a message is being processed. */
  idleSince?: number;
  private timer?: NodeJS.Timeout;
  private isClosing = false;

  /** `socket` is replaced once TLS is set up. */
  constructor(
    public socket: Socket,
    readonly address: string,
    private readonly idleMs: number,
  ) {
    this.idleSince = Date.now();
  }

  /** Lets the message that is being processed get its answer. */
  close(): void {
    this.isClosing = true;
    if (this.idleSince !== undefined) this.socket.destroy();
  }

  /** Resolves when the peer has closed. Throws 'limit', what `answer` throws, or the socket's error. */
  async serve(answer: (message: Buffer) => Promise<Buffer>): Promise<void> {
    const framer = new MllpFramer();
    let isTimingFrame = false;
    this.allow(this.idleMs, 'No message came');
    try {
      for await (const piece of this.socket as AsyncIterable<Buffer>) {
        for (const message of framer.push(piece)) {
          clearTimeout(this.timer);
          [this.idleSince, isTimingFrame] = [undefined, false];
          const reply = await answer(message);
          this.idleSince = Date.now();
          this.allow(this.idleMs, 'No message came, or an answer was not read,');
          await new Promise((sent) => this.socket.write(framed(reply), sent));
          if (this.isClosing || this.socket.destroyed) return;
        }
        // Only a whole message starts a timer again, so a trickle of bytes cannot hold the connection.
        if (framer.isInFrame && !isTimingFrame) {
          isTimingFrame = true;
          this.allow(Math.min(this.idleMs, Limits.hl7MessageMs), 'A message did not end');
        }
      }
    } finally {
      clearTimeout(this.timer);
    }
  }

  private allow(milliseconds: number, problem: string): void {
    clearTimeout(this.timer);
    const drop = () => this.socket.destroy(new Failure('limit', `${problem} within ${milliseconds / 1000} s`));
    this.timer = setTimeout(drop, milliseconds);
  }
}

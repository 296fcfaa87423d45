/** MLLP, which frames each HL7 message on a TCP stream: 0B, the message, 1C 0D. */

import { Failure } from '../base/errors.js';
import { Limits, MiB } from '../base/limits.js';

const [START, END, CR, LF] = [0x0b, 0x1c, 0x0d, 0x0a];

export function framed(message: Buffer): Buffer {
  return Buffer.concat([Buffer.of(START), message, Buffer.of(END, CR)]);
}

/** Takes a stream in pieces of any size. Bytes between frames are skipped, and so is a frame that has no end. */
export class MllpFramer {
  /** One buffer that grows, since a list of pieces would take many times the memory if they came a byte at a time. */
  private held = Buffer.alloc(0);
  private length = 0;
  private isOpen = false;
  /** Since the end of the last frame. */
  private received = 0;

  constructor(private readonly mostBytes: number = Limits.hl7MessageBytes) {}

  get isInFrame(): boolean {
    return this.isOpen;
  }

  /** Yields the messages that this piece completes. Throws 'limit', after those that came before the excess. */
  *push(piece: Buffer): Generator<Buffer, void> {
    for (const byte of piece) {
      // Some senders turn every CR into LF, the frame's too.
      if (this.isOpen && (byte === CR || byte === LF) && this.held[this.length - 1] === END) {
        yield this.take();
        continue;
      }
      if (byte === START) [this.isOpen, this.length] = [true, 0];
      else if (this.isOpen) this.append(byte);
      // The end byte is held too. What is skipped has its own allowance, so that it cannot go on for ever.
      if (this.length > this.mostBytes + 1 || ++this.received - this.length > this.mostBytes)
        throw new Failure('limit', `No message ended within ${this.mostBytes / MiB} MiB`);
    }
  }

  private append(byte: number): void {
    if (this.length === this.held.length) {
      const size = Math.min(Math.max(2048, 2 * this.length), this.mostBytes + 2);
      this.held = Buffer.concat([this.held], size);
    }
    this.held[this.length++] = byte;
  }

  private take(): Buffer {
    const message = this.held.subarray(0, this.length - 1);
    [this.held, this.length, this.received, this.isOpen] = [Buffer.alloc(0), 0, 0, false];
    return message;
  }
}

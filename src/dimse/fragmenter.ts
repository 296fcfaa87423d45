/** Splits outgoing messages into P-DATA PDUs. */

import { KiB } from '../base/limits.js';
import { PDU_HEADER, PDV_HEADER, PduType } from './framer.js';

/** Used when the peer has no limit or a very high one, since larger PDUs gain nothing. */
const LARGEST_PDU = 256 * KiB;

/** Splits a command set or a data set into PDUs of one PDV each, since some peers cannot read several. */
export class Fragmenter {
  private readonly size: number;
  private readonly buffered: Buffer[] = [];
  private bufferedBytes = 0;

  constructor(
    private readonly contextId: number,
    private readonly command: boolean,
    peerMaxPdu: number,
  ) {
    // Fragments have an even length (PS3.8 E.1).
    this.size = Math.max(2, (Math.min(peerMaxPdu || LARGEST_PDU, LARGEST_PDU) - PDV_HEADER) & ~1);
  }

  /** Returns what can be written now. Something is always held back, so that only `end` completes the message. */
  push(chunk: Buffer): Buffer[] {
    this.buffered.push(chunk);
    this.bufferedBytes += chunk.length;
    const out: Buffer[] = [];
    while (this.bufferedBytes > this.size) this.appendPdu(out, this.size, false);
    return out;
  }

  end(chunk?: Buffer): Buffer[] {
    const out = chunk ? this.push(chunk) : [];
    this.appendPdu(out, this.bufferedBytes, true);
    return out;
  }

  private appendPdu(out: Buffer[], length: number, last: boolean): void {
    const header = Buffer.allocUnsafe(PDU_HEADER + PDV_HEADER);
    header.writeUInt16BE(PduType.Data << 8, 0);
    header.writeUInt32BE(length + PDV_HEADER, 2);
    header.writeUInt32BE(length + 2, 6);
    header[10] = this.contextId;
    header[11] = Number(this.command) | (last ? 2 : 0);
    out.push(header);
    this.bufferedBytes -= length;
    for (let left = length, first; left > 0 && (first = this.buffered.shift()); left -= first.length) {
      if (first.length > left) this.buffered.unshift(first.subarray(left));
      out.push(first.length > left ? first.subarray(0, left) : first);
    }
  }
}

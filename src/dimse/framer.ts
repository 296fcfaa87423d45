/** Splits the incoming byte stream into PDUs and PDVs (PS3.8 9.3). */

import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';

/** PS3.8 9.3.1. */
export const PduType = {
  AssociateRequest: 1,
  AssociateAccept: 2,
  AssociateReject: 3,
  Data: 4,
  ReleaseRequest: 5,
  ReleaseResponse: 6,
  Abort: 7,
} as const;

/** PS3.8 9.3.8. */
export const AbortReason = { NotSpecified: 0, UnrecognizedPdu: 1, UnexpectedPdu: 2, InvalidParameter: 6 } as const;

/** The peer broke the protocol, and gets an A-ABORT. */
export class ProtocolError extends Failure {
  constructor(
    message: string,
    readonly reason: number = AbortReason.InvalidParameter,
  ) {
    super('aborted', message);
  }
}

export const PDU_HEADER = 6;
export const PDV_HEADER = 6;

/** Part of a PDV's value. */
export interface Fragment {
  contextId: number;
  command: boolean;
  /** It ends a command set or a data set. */
  last: boolean;
  bytes: Buffer;
}

export interface FrameSink {
  /** Called at the first byte of a PDU. Throws if that type is unexpected, without waiting for the rest. */
  expect(type: number): void;
  /** A whole PDU of any type but P-DATA, with its header. */
  control(pdu: Buffer): void;
  fragment(fragment: Fragment): void;
}

const EMPTY = Buffer.alloc(0);

function unknownPdu(type: number): ProtocolError {
  let guess = `Unknown PDU type ${type}`;
  if (type === 0x16) guess = 'The peer began a TLS handshake on a plain DICOM port';
  else if (type >= 0x41 && type <= 0x5a) guess = 'The peer sent text, perhaps HTTP, and not DICOM';
  return new ProtocolError(guess, AbortReason.UnrecognizedPdu);
}

/** Control PDUs are buffered until they are complete. P-DATA is passed on as it arrives, and never buffered. */
export class Framer {
  private state: 'pdu header' | 'control' | 'pdv header' | 'value' = 'pdu header';
  private needed = PDU_HEADER;
  private buffered: Buffer[] = [];
  private pduLeft = 0;
  private contextId = 0;
  private flags = 0;

  constructor(private readonly sink: FrameSink) {}

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.state === 'pdu header' && this.needed === PDU_HEADER) this.checkType(chunk.readUInt8(at));
      const piece = chunk.subarray(at, at + this.needed);
      at += piece.length;
      this.needed -= piece.length;
      if (this.state === 'value') this.takeValue(piece);
      else if (this.needed > 0) this.buffered.push(Buffer.from(piece));
      else this.takeBuffered(piece);
    }
  }

  private checkType(type: number): void {
    if (type < PduType.AssociateRequest || type > PduType.Abort) throw unknownPdu(type);
    this.sink.expect(type);
  }

  private takeBuffered(last: Buffer): void {
    const bytes = this.buffered.length > 0 ? Buffer.concat([...this.buffered, last]) : last;
    this.buffered = [];
    if (this.state === 'pdu header') this.startPdu(bytes);
    else if (this.state === 'pdv header') this.startPdv(bytes);
    else {
      this.await('pdu header', PDU_HEADER);
      this.sink.control(bytes);
    }
  }

  private startPdu(header: Buffer): void {
    const isData = header[0] === PduType.Data;
    const length = header.readUInt32BE(2);
    const limit = isData ? Limits.pduBytes : Limits.associationRequestBytes;
    if (length > limit) throw new ProtocolError(`A PDU of ${length} bytes is past the limit of ${limit}`);
    if (isData) {
      this.pduLeft = length;
      return this.nextPdv();
    }
    if (length < 4) throw new ProtocolError(`A PDU of type ${header[0]} is too short`);
    this.buffered = [Buffer.from(header)];
    this.await('control', length);
  }

  private nextPdv(): void {
    if (this.pduLeft === 0) return this.await('pdu header', PDU_HEADER);
    if (this.pduLeft < PDV_HEADER) throw new ProtocolError('A PDU ends inside a PDV header');
    this.await('pdv header', PDV_HEADER);
  }

  private startPdv(header: Buffer): void {
    const length = header.readUInt32BE(0);
    if (length < 2 || length + 4 > this.pduLeft) throw new ProtocolError('A PDV does not fit its PDU');
    this.pduLeft -= length + 4;
    this.contextId = header.readUInt8(4);
    this.flags = header.readUInt8(5);
    this.await('value', length - 2);
    if (this.needed === 0) this.takeValue(EMPTY);
  }

  private takeValue(bytes: Buffer): void {
    const whole = this.needed === 0;
    const { contextId, flags } = this;
    this.sink.fragment({ contextId, command: (flags & 1) !== 0, last: whole && (flags & 2) !== 0, bytes });
    if (whole) this.nextPdv();
  }

  private await(state: Framer['state'], bytes: number): void {
    this.state = state;
    this.needed = bytes;
  }
}

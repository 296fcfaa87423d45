/** Derives UIDs, pseudonyms and date shifts from a project's key. Exports of a project depend on it never changing. */

import { createHmac } from 'node:crypto';

/** Without the characters that look like others. */
const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
/** Never near zero, and into the past, so that no date lies in the future. */
const [LEAST_SHIFT_DAYS, MOST_SHIFT_DAYS] = [30, 3650];

export class ProjectKey {
  // A private field, so that no log or JSON can show it.
  readonly #secret: Buffer;

  constructor(hex: string) {
    this.#secret = Buffer.from(hex, 'hex');
  }

  /** Derived from a UUID of version 8 (PS3.5 B.2, RFC 9562). */
  readonly uid = (original: string): string => {
    const bytes = this.hash('uid', original).subarray(0, 16);
    bytes[6] = (bytes.readUInt8(6) & 0x0f) | 0x80;
    bytes[8] = (bytes.readUInt8(8) & 0x3f) | 0x80;
    return `2.25.${BigInt(`0x${bytes.toString('hex')}`)}`;
  };

  /** 80 bits in 16 characters, which old devices can still hold as an ID. */
  pseudonym(identity: readonly string[]): string {
    return [...this.hash('patient', ...identity).subarray(0, 16)].map((byte) => ALPHABET[byte % 32]).join('');
  }

  shiftDays(pseudonym: string): number {
    const choices = MOST_SHIFT_DAYS - LEAST_SHIFT_DAYS + 1;
    return -(LEAST_SHIFT_DAYS + (this.hash('shift', pseudonym).readUInt32BE() % choices));
  }

  private hash(...parts: string[]): Buffer {
    return createHmac('sha256', this.#secret).update(JSON.stringify(parts)).digest();
  }
}

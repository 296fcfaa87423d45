/** Converts an element's value between bytes and text, by its VR. */

import { isPlainText, type CharacterSet } from '../charset/index.js';
import { Failure } from '../base/errors.js';
import { hexTag } from './dictionary.js';
import { FREE_TEXT_VRS, CHARSET_VRS, type Vr } from './vr.js';

interface BinaryCodec {
  size: number;
  read(bytes: Buffer, at: number): string;
  write(bytes: Buffer, at: number, text: string): unknown;
}

function integer(size: number, signed: boolean): BinaryCodec {
  return {
    size,
    read: (bytes, at) => String(signed ? bytes.readIntLE(at, size) : bytes.readUIntLE(at, size)),
    write: (bytes, at, text) => {
      if (!Number.isInteger(Number(text))) throw new RangeError('not a whole number');
      return signed ? bytes.writeIntLE(Number(text), at, size) : bytes.writeUIntLE(Number(text), at, size);
    },
  };
}

/** The shortest decimal that is the same 32-bit float. */
function formatFloat(value: number): string {
  for (const digits of [6, 7, 8]) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(Number(value.toPrecision(9)));
}

const BINARY: Partial<Record<Vr, BinaryCodec>> = {
  US: integer(2, false),
  SS: integer(2, true),
  UL: integer(4, false),
  SL: integer(4, true),
  UV: {
    size: 8,
    read: (bytes, at) => String(bytes.readBigUInt64LE(at)),
    write: (bytes, at, text) => bytes.writeBigUInt64LE(BigInt(text), at),
  },
  SV: {
    size: 8,
    read: (bytes, at) => String(bytes.readBigInt64LE(at)),
    write: (bytes, at, text) => bytes.writeBigInt64LE(BigInt(text), at),
  },
  FL: {
    size: 4,
    read: (bytes, at) => formatFloat(bytes.readFloatLE(at)),
    write: (bytes, at, text) => bytes.writeFloatLE(Number(text), at),
  },
  FD: {
    size: 8,
    read: (bytes, at) => String(bytes.readDoubleLE(at)),
    write: (bytes, at, text) => bytes.writeDoubleLE(Number(text), at),
  },
  AT: {
    size: 4,
    read: (bytes, at) => hexTag(bytes.readUInt16LE(at) * 0x10000 + bytes.readUInt16LE(at + 2)),
    write: (bytes, at, text) => {
      const tag = parseInt(text, 16);
      bytes.writeUInt16LE(tag >>> 16, at);
      bytes.writeUInt16LE(tag & 0xffff, at + 2);
    },
  },
};

/** Without the spaces and NULs that pad it. */
function unpadded(text: string, leading: boolean): string {
  const pads = (at: number) => text.charCodeAt(at) === 0x20 || text.charCodeAt(at) === 0;
  let start = 0;
  let end = text.length;
  while (end > 0 && pads(end - 1)) end--;
  while (leading && start < end && pads(start)) start++;
  return text.slice(start, end);
}

/** The text of a little-endian value of any VR but the byte VRs and SQ. */
export function decodeValue(bytes: Buffer, vr: Vr, charset: CharacterSet): string {
  const binary = BINARY[vr];
  if (binary) {
    const values: string[] = [];
    for (let at = 0; at + binary.size <= bytes.length; at += binary.size) values.push(binary.read(bytes, at));
    return values.join('\\');
  }
  const usesCharset = CHARSET_VRS.has(vr);
  if (FREE_TEXT_VRS.has(vr)) return unpadded(usesCharset ? charset.decode(bytes, vr) : bytes.toString('latin1'), false);
  let text = bytes.toString('latin1');
  if (usesCharset && !isPlainText(text)) text = charset.decode(bytes, vr);
  if (!text.includes('\\')) return unpadded(text, true);
  return text
    .split('\\')
    .map((value) => unpadded(value, true))
    .join('\\');
}

/** One value in the form that Number reads. Devices with a European locale write a DS with a decimal comma. */
export function withDecimalPoint(text: string, vr: Vr): string {
  return vr === 'DS' ? text.replace(',', '.') : text;
}

/** The reverse of decodeValue, without padding. */
export function encodeValue(text: string, vr: Vr, charset: CharacterSet): Buffer {
  const binary = BINARY[vr];
  if (!binary) return CHARSET_VRS.has(vr) ? charset.encode(text, vr) : Buffer.from(text, 'latin1');
  const values = text === '' ? [] : text.split('\\');
  const bytes = Buffer.allocUnsafe(values.length * binary.size);
  try {
    values.forEach((value, index) => binary.write(bytes, index * binary.size, value));
  } catch (cause) {
    throw new Failure('invalid', `"${text}" is not a value of VR ${vr}`, { cause });
  }
  return bytes;
}

export function fitsVr(text: string, vr: Vr, charset: CharacterSet): boolean {
  if (!BINARY[vr]) return true;
  try {
    encodeValue(text, vr, charset);
    return true;
  } catch {
    return false;
  }
}

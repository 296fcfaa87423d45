/** Reads and writes element headers: tag, VR and length (PS3.5 7.1). */

import { vrOf, type Tag } from './dictionary.js';
import type { Layout } from './syntaxes.js';
import { LONG_VRS, vrFromBytes, type Vr } from './vr.js';

export const UNDEFINED_LENGTH = 0xffffffff;
export const SHORT_HEADER = 8;
export const LONG_HEADER = 12;

/** An element's header, with its actual layout, which may differ from that of the transfer syntax. */
export interface Header extends Layout {
  tag: Tag;
  vr: Vr;
  length: number;
  /** Where the header and the value start, counted from the start of the (inflated) data set. */
  start: number;
  offset: number;
  /** The number of sequences around it; fragments count as one deeper than their pixel data. */
  depth: number;
}

/** What is known of the layout of the data set or item being read. */
export interface LayoutState extends Layout {
  /** No element has been read yet. */
  atStart: boolean;
  /** The first element contradicted the transfer syntax, so the VR encoding is detected for each later element. */
  mixed: boolean;
}

const isLetter = (byte: number) => byte >= 0x41 && byte <= 0x5a;

/** These VRs are ambiguous: read as an implicit VR length, their letters give a size that a valid value can have. */
const ALSO_A_LENGTH: readonly Vr[] = ['DS', 'FD', 'FL'];

/**
 * Reads the header at `at`, which is `position` in the data set. Returns undefined if it needs more than `available`
 * bytes (at least eight). Devices mix implicit and explicit VR whatever they negotiated, so the encoding is detected
 * from the bytes.
 */
export function readHeader(
  bytes: Buffer,
  at: number,
  available: number,
  position: number,
  depth: number,
  state: LayoutState,
): Header | undefined {
  const leading = state.atStart && depth === 0 && readLeadingHeader(bytes, at, available, position, state.bigEndian);
  return leading === false ? readInLayout(bytes, at, available, position, depth, state) : leading;
}

/**
 * As readHeader, for an element of group 0000 or 0002; false for any other. A device that leaves such elements at the
 * start of a data set often leaves them in their own encoding, so they say nothing about that of the rest.
 */
export function readLeadingHeader(
  bytes: Buffer,
  at: number,
  available: number,
  position: number,
  maybeBigEndian: boolean,
): Header | undefined | false {
  const read = (bigEndian: boolean) =>
    readInLayout(bytes, at, available, position, 0, { explicit: true, bigEndian, atStart: false, mixed: false });
  const group = bytes.readUInt16LE(at);
  if (group === 2 || (group === 0 && !maybeBigEndian)) return read(false);
  if (group !== 0) return maybeBigEndian && group === 0x0200 && read(true);
  // Group 0000 looks the same in both byte orders. Its values are short, so the wrong order gives the greater length.
  const [little, big] = [read(false), read(true)];
  return little && big && (big.length < little.length ? big : little);
}

function readInLayout(
  bytes: Buffer,
  at: number,
  available: number,
  position: number,
  depth: number,
  state: LayoutState,
): Header | undefined {
  const { bigEndian } = state;
  const group = bigEndian ? bytes.readUInt16BE(at) : bytes.readUInt16LE(at);
  const tag = group * 0x10000 + (bigEndian ? bytes.readUInt16BE(at + 2) : bytes.readUInt16LE(at + 2));
  const first = bytes.readUInt8(at + 4);
  const second = bytes.readUInt8(at + 5);
  const stated = vrFromBytes(first, second);

  let explicit: boolean;
  if (group === 0xfffe) explicit = false;
  else if (state.explicit) explicit = (isLetter(first) && isLetter(second)) || (first === 0x3f && second === 0x3f);
  else if (!stated || !(state.atStart || state.mixed)) explicit = false;
  else
    explicit = stated === vrOf(tag) ? state.mixed || !ALSO_A_LENGTH.includes(stated) : state.mixed && first % 2 === 1;

  // An unknown VR from a later edition has the long header (PS3.5 6.2); an invalid one usually has the short.
  const long = explicit && (stated ? LONG_VRS.has(stated) : isLetter(first) && bytes.readUInt16LE(at + 6) === 0);
  if (long && available < LONG_HEADER) return undefined;

  let length: number;
  if (explicit && !long) length = bigEndian ? bytes.readUInt16BE(at + 6) : bytes.readUInt16LE(at + 6);
  else length = bigEndian ? bytes.readUInt32BE(at + (long ? 8 : 4)) : bytes.readUInt32LE(at + (long ? 8 : 4));

  if (state.atStart && group !== 0xfffe) {
    state.atStart = false;
    state.mixed = explicit !== state.explicit;
    state.explicit = explicit;
  }
  const vr = explicit ? (stated ?? 'UN') : vrOf(tag);
  const offset = position + (long ? LONG_HEADER : SHORT_HEADER);
  return { tag, vr, length, start: position, offset, depth, explicit, bigEndian };
}

/** Encodes an element, item or delimiter header. A value too long for a 16-bit length becomes UN (PS3.5 6.2.2). */
export function encodeHeader(tag: Tag, vr: Vr, length: number, { explicit, bigEndian }: Layout): Buffer {
  const stated = explicit && tag >>> 16 !== 0xfffe;
  const written = length > 0xffff && !LONG_VRS.has(vr) ? 'UN' : vr;
  const long = stated && LONG_VRS.has(written);
  const header = Buffer.allocUnsafe(long ? LONG_HEADER : SHORT_HEADER);
  const put = (value: number, at: number, size: number) =>
    bigEndian ? header.writeUIntBE(value, at, size) : header.writeUIntLE(value, at, size);
  put(tag >>> 16, 0, 2);
  put(tag & 0xffff, 2, 2);
  if (!stated) {
    put(length, 4, 4);
    return header;
  }
  header[4] = written.charCodeAt(0);
  header[5] = written.charCodeAt(1);
  put(long ? 0 : length, 6, 2);
  if (long) put(length, 8, 4);
  return header;
}

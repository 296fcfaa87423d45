/** Writes one element's value during a rewrite: byte order, padding and character set. */

import { formatTag, type Tag } from '../../dicom/dictionary.js';
import { encodeHeader } from '../../dicom/header.js';
import type { Layout } from '../../dicom/syntaxes.js';
import { LONG_VRS, paddingOf, swapped, type Vr } from '../../dicom/vr.js';
import type { Span } from '../reader.js';
import { checkLength, type Output } from './output.js';
import type { Deferred, Piece, TextTarget } from './plan.js';

export interface Value {
  tag: Tag;
  vr: Vr;
  bytes: Piece;
  bigEndian: boolean;
  /** The VR that decides padding and byte swapping, if it differs from `vr`. */
  effectiveVr?: Vr;
}

export function copyOf({ offset, length }: Span): Deferred {
  return { length, read: (reader) => reader.read({ offset, length }) };
}

/** Puts an element with a plain value, in the layout's byte order and padded to an even length. */
export function putValue(out: Output, { tag, vr, bytes, bigEndian, effectiveVr = vr }: Value, layout: Layout): void {
  const length = bytes.length + (bytes.length % 2);
  checkLength(length, formatTag(tag));
  // A UN value is little endian in any syntax, also one that becomes UN for being too long (PS3.5 6.2.2).
  const unknown = vr === 'UN' || (layout.explicit && length > 0xffff && !LONG_VRS.has(vr));
  const swap = !unknown && layout.bigEndian ? !bigEndian : bigEndian;
  const pad = (chunk: Buffer) => (chunk.length % 2 ? Buffer.concat([chunk, Buffer.of(paddingOf(effectiveVr))]) : chunk);
  // Pad while the bytes are little endian: after a swap from big endian, or before a swap to it.
  const adapt = (chunk: Buffer) =>
    !swap ? pad(chunk) : bigEndian ? pad(swapped(chunk, effectiveVr)) : swapped(pad(chunk), effectiveVr);

  out.put(encodeHeader(tag, vr, length, layout));
  if (Buffer.isBuffer(bytes)) return out.put(adapt(bytes));
  out.put({
    length,
    async *read(reader) {
      let left = bytes.length;
      for await (const chunk of bytes.read(reader)) {
        left -= chunk.length;
        if (swap) yield left === 0 ? adapt(chunk) : swapped(chunk, effectiveVr);
        else yield chunk;
      }
      if (!swap && length > bytes.length) yield Buffer.of(paddingOf(effectiveVr));
    },
  });
}

/** The same text in the target's set, without a padding byte that is no longer needed. */
export function convertText(text: string, tag: Tag, vr: Vr, { charset, onLoss }: TextTarget): Buffer {
  const bytes = charset.encode(text, vr);
  if (onLoss && !charset.canEncode(text)) onLoss(tag, text, charset.decode(bytes, vr));
  return bytes.length % 2 === 1 && (text.endsWith(' ') || text.endsWith('\0')) ? bytes.subarray(0, -1) : bytes;
}

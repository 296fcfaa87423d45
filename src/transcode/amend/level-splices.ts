/** Collects the splices of one data set or item, and keeps its group lengths in step with them. */

import type { Tag } from '../../dicom/dictionary.js';
import { encodeHeader, UNDEFINED_LENGTH, type Header } from '../../dicom/header.js';
import type { Layout } from '../../dicom/syntaxes.js';
import { paddingOf, type Vr } from '../../dicom/vr.js';
import type { Splice } from './splice.js';

export const isGroupLength = ({ tag, length }: Header) => (tag & 0xffff) === 0 && length === 4;

/** An element with a value that is already in the layout's byte order. */
export function encodeElement(tag: Tag, vr: Vr, value: Buffer, layout: Layout, padding = paddingOf(vr)): Buffer {
  const pad = Buffer.alloc(value.length % 2, padding);
  return Buffer.concat([encodeHeader(tag, vr, value.length + pad.length, layout), value, pad]);
}

/** A length that was wrong stays as wrong as it was, unless it would then not fit. */
function lengthSplice(offset: number, length: number, { bigEndian }: Layout): Splice[] {
  if (length < 0 || length >= UNDEFINED_LENGTH) return [];
  const bytes = Buffer.allocUnsafe(4);
  bytes[bigEndian ? 'writeUInt32BE' : 'writeUInt32LE'](length);
  return [{ offset, length: 4, bytes }];
}

/** What goes in at an offset comes before what is replaced there. */
export function inOrder(splices: Splice[]): Splice[] {
  return splices.sort((a, b) => a.offset - b.offset || a.length - b.length);
}

export class LevelSplices {
  private readonly groupLengths = new Map<number, { header: Header; length: number }>();
  private readonly growths = new Map<number, number>();

  /** The levels of one data set share `splices`. */
  constructor(private readonly splices: Splice[]) {}

  noteGroupLength(header: Header, value: Buffer): void {
    const length = header.bigEndian ? value.readUInt32BE() : value.readUInt32LE();
    this.groupLengths.set(header.tag >>> 16, { header, length });
  }

  /** `tag`: the element that the bytes belong to. */
  put(tag: Tag, offset: number, end: number, bytes: Buffer): void {
    this.splices.push({ offset, length: end - offset, bytes });
    this.grow(tag, bytes.length - (end - offset));
  }

  /** For a sequence or an item whose content has changed in length. */
  resize(header: Header, growth: number): void {
    if (growth === 0) return;
    if (header.length !== UNDEFINED_LENGTH)
      this.splices.push(...lengthSplice(header.offset - 4, header.length + growth, header));
    this.grow(header.tag, growth);
  }

  /** Returns how much the level has grown. */
  end(): number {
    let total = 0;
    for (const [group, growth] of this.growths) {
      const stated = growth !== 0 && this.groupLengths.get(group);
      if (stated) this.splices.push(...lengthSplice(stated.header.offset, stated.length + growth, stated.header));
      total += growth;
    }
    return total;
  }

  private grow(tag: Tag, growth: number): void {
    this.growths.set(tag >>> 16, (this.growths.get(tag >>> 16) ?? 0) + growth);
  }
}

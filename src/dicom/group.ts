/** A fast encoder for command sets and meta groups. */

import { tagOf, vrOf } from './dictionary.js';
import { LONG_HEADER, SHORT_HEADER } from './header.js';
import { LONG_VRS, paddingOf } from './vr.js';

/** A number is US, and text is in the default repertoire. An undefined value is left out. */
export type GroupValue = string | number | Buffer | undefined;

const LENGTH_ELEMENT = SHORT_HEADER + 4;

/**
 * Makes an encoder for a command set (implicit VR) or a meta group (explicit VR): one group, with its group length.
 * Every instance needs both, so tags and VRs are looked up once and values are written straight into one buffer.
 */
export function groupEncoder<Keyword extends string>(group: 0 | 2, keywords: readonly Keyword[]) {
  const explicit = group === 2;
  const describe = (tag: number) => {
    const vr = vrOf(tag);
    return { tag, vr, padding: paddingOf(vr), head: explicit && LONG_VRS.has(vr) ? LONG_HEADER : SHORT_HEADER };
  };
  const groupLength = describe(group << 16);
  const elements = keywords.map((keyword) => ({ keyword, ...describe(tagOf(keyword)) })).sort((a, b) => a.tag - b.tag);
  const lengthOf = (value: string | number | Buffer) =>
    typeof value === 'number' ? 2 : value.length + (value.length % 2);

  function writeHeader(out: Buffer, at: number, { tag, vr, head }: typeof groupLength, length: number): number {
    out.writeUInt16LE(group, at);
    out.writeUInt16LE(tag & 0xffff, at + 2);
    if (explicit) out.writeUInt32LE(vr.charCodeAt(0) | (vr.charCodeAt(1) << 8), at + 4);
    if (explicit && head === SHORT_HEADER) out.writeUInt16LE(length, at + 6);
    else out.writeUInt32LE(length, at + head - 4);
    return at + head;
  }

  return (fields: Partial<Record<Keyword, GroupValue>>): Buffer => {
    let size = 0;
    for (const { keyword, head } of elements) {
      const value = fields[keyword];
      if (value !== undefined) size += head + lengthOf(value);
    }
    const out = Buffer.allocUnsafe(LENGTH_ELEMENT + size);
    let at = out.writeUInt32LE(size, writeHeader(out, 0, groupLength, 4));
    for (const element of elements) {
      const value: GroupValue = fields[element.keyword];
      if (value === undefined) continue;
      const length = lengthOf(value);
      at = writeHeader(out, at, element, length);
      if (typeof value === 'number') out.writeUInt16LE(value, at);
      else if (value.length > 0) {
        out[at + length - 1] = element.padding;
        if (typeof value === 'string') out.write(value, at, 'latin1');
        else out.set(value, at);
      }
      at += length;
    }
    return out;
  };
}

/** The state of one nesting level (the data set, or an item) during a rewrite. */

import type { CharacterSet } from '../../charset/index.js';
import type { Tag } from '../../dicom/dictionary.js';
import { encodeHeader, UNDEFINED_LENGTH, type Header } from '../../dicom/header.js';
import { EXPLICIT_LITTLE, layoutOf, type Layout } from '../../dicom/syntaxes.js';
import type { Output } from './output.js';
import type { Edits, Replacement } from './plan.js';
import { putValue } from './values.js';

/** What an item inherits from the data set around it. */
export interface Context {
  /** Undefined where each element keeps the layout it has. */
  layout: Layout | undefined;
  charset: CharacterSet;
  signedPixels: boolean;
  bitsAllocated?: number;
}

/** One data set or item being written. It inserts the edits in tag order, and recalculates group lengths. */
export class Level {
  private readonly pending: [Tag, Replacement][] = [];
  private group?: { number: number; finish: () => void };
  private layout: Layout;

  constructor(
    private readonly out: Output,
    readonly context: Context,
    private readonly edits?: Edits,
  ) {
    for (const [tag, replacement] of edits ?? []) if (replacement) this.pending.push([tag, replacement]);
    this.pending.sort(([a], [b]) => b - a);
    this.layout = context.layout ?? layoutOf(EXPLICIT_LITTLE);
  }

  /** Call before each element. Returns false if the caller must not write it, since it is replaced or dropped. */
  begin(header: Header): boolean {
    const { tag } = header;
    // Zeros after the last element parse as this tag.
    if (tag === 0) return false;
    const layout = (this.layout = this.context.layout ?? header);
    this.putEditsUpTo(tag);
    if (this.edits?.has(tag)) return false;
    this.enterGroupOf(tag);
    if ((tag & 0xffff) !== 0) return true;
    this.group?.finish();
    const finish = this.out.putLength((length) => {
      const value = Buffer.alloc(4);
      value[layout.bigEndian ? 'writeUInt32BE' : 'writeUInt32LE'](length);
      return Buffer.concat([encodeHeader(tag, 'UL', 4, layout), value]);
    });
    this.group = { number: tag >>> 16, finish };
    return false;
  }

  end(): void {
    this.putEditsUpTo(Infinity);
    this.group?.finish();
  }

  private enterGroupOf(tag: Tag): void {
    if (this.group?.number === tag >>> 16) return;
    this.group?.finish();
    this.group = undefined;
  }

  private putEditsUpTo(last: Tag): void {
    for (let next = this.pending.at(-1); next && next[0] <= last; next = this.pending.at(-1)) {
      const [tag, { vr, value, items, effectiveVr }] = next;
      this.pending.pop();
      this.enterGroupOf(tag);
      if (items) {
        this.out.put(encodeHeader(tag, vr, UNDEFINED_LENGTH, this.layout));
        this.out.put(value);
      } else putValue(this.out, { tag, vr, effectiveVr, bytes: value, bigEndian: false }, this.layout);
    }
  }
}

/** A streaming parser for data sets, which reports each element to a visitor. */

import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { formatTag, ITEM, ITEM_DELIMITER, PIXEL_DATA, SEQUENCE_DELIMITER } from './dictionary.js';
import { LONG_HEADER, readHeader, SHORT_HEADER, UNDEFINED_LENGTH, type LayoutState, type Header } from './header.js';
import { layoutOf } from './syntaxes.js';

export type Container = 'sequence' | 'item' | 'fragments';

export interface Visitor {
  /** Called for an element with a plain value, or a fragment (tag ITEM). Returns how many bytes to keep for `value`. */
  element(header: Header): number;
  /** Receives the bytes that `element` asked for, once the whole value has been read. */
  value?(header: Header, bytes: Buffer): void;
  /** Whether a value of defined length is to be parsed as a sequence, although its VR is not SQ. */
  holdsItems?(header: Header): boolean;
  open?(kind: Container, header: Header): void;
  /** `malformed`: the sequence has a defined length but does not parse, and the rest of it was skipped. */
  close?(kind: Container, header: Header, end: number, malformed: boolean): void;
}

interface Scope extends LayoutState {
  kind: Container | 'top';
  header?: Header;
  end: number;
  /** The end of the nearest enclosing sequence of defined length. Nothing inside may extend past it. */
  limit: number;
  depth: number;
}

/** Zero padding parses as an endless run of one tag, and so does the cheapest deflate bomb. */
const MAX_PADDING_ELEMENTS = 1 << 17;
const SWAPPED_ITEM_GROUP = 0xfeff;
const EMPTY = Buffer.alloc(0);

/**
 * Parses a data set (PS3.5 7) that arrives in chunks of any size, and keeps only the bytes that its visitor asks for.
 * It tolerates any flaw as long as it can find the next element, and throws an 'unreadable' Failure otherwise.
 */
export class Walker {
  /** Bytes consumed, not counting an incomplete header. */
  position = 0;
  private scope: Scope;
  private readonly outer: Scope[] = [];
  private readonly partial = Buffer.allocUnsafe(LONG_HEADER);
  private partialLength = 0;
  private current?: Header;
  private remaining = 0;
  private wanted = 0;
  private kept?: Buffer[];
  private paddingElements = 0;

  constructor(
    syntax: string,
    private readonly visitor: Visitor,
  ) {
    const layout = layoutOf(syntax);
    this.scope = { kind: 'top', ...layout, atStart: true, mixed: false, end: Infinity, limit: Infinity, depth: 0 };
  }

  push(chunk: Buffer): void {
    let at = 0;
    while (at < chunk.length) {
      if (this.remaining > 0) {
        at += this.takeValue(chunk, at);
      } else if (this.partialLength === 0 && chunk.length - at >= LONG_HEADER) {
        at += this.takeHeader(chunk, at, LONG_HEADER);
      } else {
        const before = this.partialLength;
        const copied = chunk.copy(this.partial, before, at, at + LONG_HEADER - before);
        const used = before + copied < SHORT_HEADER ? 0 : this.takeHeader(this.partial, 0, before + copied);
        this.partialLength = used ? 0 : before + copied;
        at += used ? used - before : copied;
      }
    }
  }

  /** Skips the rest of a value that the visitor does not want. Returns the bytes skipped, so that a reader can seek. */
  skip(): number {
    const skipped = this.wanted > 0 ? 0 : this.remaining;
    if (skipped > 0) this.advance(skipped);
    return skipped;
  }

  /** Throws if the data set was cut short. */
  end(): void {
    const inside = this.remaining > 0 ? this.current : this.outer.length > 0 && (this.outer[1] ?? this.scope).header;
    if (inside) throw new Failure('unreadable', `Data set is cut short inside ${formatTag(inside.tag)}`);
    if (this.partial.subarray(0, this.partialLength).some((byte) => byte !== 0)) {
      throw new Failure('unreadable', 'Data set is cut short inside an element header');
    }
  }

  private takeValue(chunk: Buffer, at: number): number {
    const size = Math.min(this.remaining, chunk.length - at);
    if (this.wanted > 0) {
      this.kept?.push(chunk.subarray(at, at + Math.min(size, this.wanted)));
      this.wanted = Math.max(0, this.wanted - size);
    }
    this.advance(size);
    return size;
  }

  private advance(size: number): void {
    this.position += size;
    this.remaining -= size;
    if (this.remaining > 0) return;
    if (this.kept && this.current) {
      this.visitor.value?.(this.current, this.kept.length > 1 ? Buffer.concat(this.kept) : (this.kept[0] ?? EMPTY));
      this.kept = undefined;
    }
    this.closeFinished();
  }

  /** Returns the number of bytes used, or 0 if it needs more. */
  private takeHeader(bytes: Buffer, at: number, available: number): number {
    const { scope, position } = this;
    const holdsItems = scope.kind === 'sequence' || scope.kind === 'fragments';
    if (holdsItems && bytes.readUInt16LE(at) === (scope.bigEndian ? 0xfffe : SWAPPED_ITEM_GROUP)) {
      scope.bigEndian = !scope.bigEndian;
    }
    // Never look past the sequence's end, so that the outcome does not depend on where the chunks were cut.
    const room = scope.limit - position;
    const header = readHeader(bytes, at, Math.min(available, room), position, scope.depth, scope);
    if (!header && room >= LONG_HEADER) return 0;

    this.position = header?.offset ?? position + SHORT_HEADER;
    const used = this.position - position;
    if (!header || (header.length !== UNDEFINED_LENGTH && header.offset + header.length > scope.limit)) {
      this.skipMalformedSequence('Element overruns its sequence');
    } else if (header.tag >>> 16 === 0xfffe) this.takeMarker(header);
    else if (holdsItems) this.skipMalformedSequence(`Found ${formatTag(header.tag)} where an item belongs`);
    else this.takeElement(header);
    return used;
  }

  private takeElement(header: Header): void {
    if (header.tag === 0 && ++this.paddingElements > MAX_PADDING_ELEMENTS) {
      throw new Failure('unreadable', 'Data set is a run of zeros');
    }
    const { tag, vr, length } = header;
    if (length !== UNDEFINED_LENGTH) {
      return vr === 'SQ' || this.visitor.holdsItems?.(header) ? this.open('sequence', header) : this.startValue(header);
    }
    const encapsulated = tag === PIXEL_DATA || (header.explicit && (vr === 'OB' || vr === 'OW'));
    this.open(encapsulated ? 'fragments' : 'sequence', header);
  }

  private takeMarker(header: Header): void {
    // An item whose delimiter is missing, or whose length is wrong, ends at the next marker of any kind.
    if (this.scope.kind === 'item') this.close(false);
    const { kind, end } = this.scope;
    if (header.tag === ITEM && kind === 'sequence') return this.open('item', header);
    if (header.tag === ITEM && kind === 'fragments' && header.length !== UNDEFINED_LENGTH) {
      return this.startValue({ ...header, vr: 'OB' });
    }
    if (header.tag !== ITEM_DELIMITER && header.tag !== SEQUENCE_DELIMITER) {
      return this.skipMalformedSequence(`Found ${formatTag(header.tag)} out of place`);
    }
    // A delimiter that closes nothing is harmless.
    if (header.tag === SEQUENCE_DELIMITER && kind !== 'top' && end === Infinity) this.close(false);
    this.closeFinished();
  }

  private startValue(header: Header): void {
    this.current = header;
    this.remaining = header.length;
    const wanted = this.visitor.element(header);
    this.wanted = Math.min(wanted, header.length);
    this.kept = wanted > 0 ? [] : undefined;
    if (header.length === 0) this.advance(0);
  }

  private open(kind: Container, header: Header): void {
    const parent = this.scope;
    const depth = parent.depth + (kind === 'item' ? 0 : 1);
    if (depth > Limits.sequenceNesting) {
      throw new Failure('limit', `Sequences nest deeper than the limit of ${Limits.sequenceNesting}`);
    }
    const end = header.length === UNDEFINED_LENGTH ? Infinity : header.offset + header.length;
    // Whatever the syntax, a UN sequence holds implicit little endian (PS3.5 6.2.2).
    const unknown = kind === 'sequence' && header.vr === 'UN';
    this.outer.push(parent);
    this.scope = {
      kind,
      header,
      explicit: kind === 'item' ? parent.explicit : header.explicit && !unknown,
      bigEndian: parent.bigEndian && !unknown,
      atStart: kind === 'item',
      mixed: false,
      end,
      limit: kind === 'item' ? parent.limit : Math.min(end, parent.limit),
      depth,
    };
    this.visitor.open?.(kind, header);
    this.closeFinished();
  }

  private close(malformed: boolean): void {
    const { kind, header, end } = this.scope;
    const parent = this.outer.pop();
    if (!parent || !header || kind === 'top') return;
    this.scope = parent;
    this.visitor.close?.(kind, header, malformed ? end : this.position, malformed);
  }

  private closeFinished(): void {
    while (this.position === this.scope.end || this.position === this.scope.limit) this.close(false);
    if (this.scope.limit - this.position < SHORT_HEADER) this.skipMalformedSequence('Sequence ends inside a header');
  }

  /** Skips the rest of a malformed sequence. Throws if it has no defined length, since its end cannot then be found. */
  private skipMalformedSequence(problem: string): void {
    const { limit } = this.scope;
    if (limit === Infinity) throw new Failure('unreadable', `${problem}, at byte ${this.position}`);
    while (this.scope.kind !== 'sequence' || this.scope.end !== limit) this.close(false);
    this.current = this.scope.header;
    this.close(true);
    this.remaining = limit - this.position;
    this.wanted = 0;
    if (this.remaining === 0) this.closeFinished();
  }
}

/** Rewrites a data set element by element, following a Plan. */

import { Failure, isFailure } from '../../base/errors.js';
import { KiB, Limits } from '../../base/limits.js';
import { characterSetFor, type CharacterSet } from '../../charset/index.js';
import {
  followsPixelSign,
  formatTag,
  ITEM,
  ITEM_DELIMITER,
  PIXEL_DATA,
  SEQUENCE_DELIMITER,
  SPECIFIC_CHARACTER_SET,
  vrOf,
  type Tag,
} from '../../dicom/dictionary.js';
import { encodeHeader, UNDEFINED_LENGTH, type Header } from '../../dicom/header.js';
import { IMPLICIT_LITTLE, layoutOf, type Layout } from '../../dicom/syntaxes.js';
import { decodeValue } from '../../dicom/values.js';
import { CHARSET_VRS, type Vr } from '../../dicom/vr.js';
import { Walker, type Container, type Visitor } from '../../dicom/walker.js';
import { byteSwapVr, pixelVr } from '../byte-order.js';
import { Level, type Context } from './level.js';
import { Output } from './output.js';
import { TOP, type Piece, type Plan } from './plan.js';
import { convertText, copyOf, putValue } from './values.js';

const IMPLICIT = layoutOf(IMPLICIT_LITTLE);
const BITS_ALLOCATED = 0x00280100;
const PIXEL_REPRESENTATION = 0x00280103;
const ITEM_TAG = Buffer.from('feff00e0', 'hex');
/** A longer value is not kept in memory, but copied from the file when it is written. */
const MAX_BUFFERED_BYTES = 64 * KiB;

/** A Walker's visitor that writes each element to an Output. */
export class Rewriter implements Visitor {
  private level: Level;
  /** What to do at the end of each open container. */
  private readonly closers: (() => void)[] = [];
  /** The container whose contents are being skipped. */
  private skipping?: Header;

  constructor(
    private readonly plan: Plan,
    private readonly out: Output,
    charset: CharacterSet = characterSetFor(undefined, plan.policy),
    /** Above zero when rewriting a UN sequence that is in memory, and not the file itself. */
    private readonly depth = 0,
  ) {
    const context: Context = { layout: plan.layout, charset, signedPixels: plan.signedPixels };
    this.level = new Level(out, context, plan.edits.get(TOP));
  }

  /** Call after the last element. */
  end(): void {
    this.level.end();
  }

  element(header: Header): number {
    if (this.skipping) return 0;
    if (this.depth > 0) return Infinity;
    const text = this.plan.text && CHARSET_VRS.has(this.effectiveVrOf(header));
    if (header.length <= (text || (this.plan.text && header.vr === 'UN') ? Limits.datasetBytes : MAX_BUFFERED_BYTES)) {
      return Infinity;
    }
    if (text)
      throw new Failure('unsupported', `${formatTag(header.tag)} is too long to convert to another character set`);
    this.write(header, copyOf(header));
    return 0;
  }

  value(header: Header, bytes: Buffer): void {
    // A Filter passes values on without asking `element` first.
    if (this.skipping) return;
    const { tag } = header;
    const { context } = this.level;
    if (bytes.length === 2 && (tag === BITS_ALLOCATED || tag === PIXEL_REPRESENTATION)) {
      const number = header.bigEndian && header.vr !== 'UN' ? bytes.readUInt16BE() : bytes.readUInt16LE();
      if (tag === BITS_ALLOCATED) context.bitsAllocated = number;
      else context.signedPixels = number === 1;
    }
    const { text } = this.plan;
    if (!text) return this.write(header, bytes);
    if (tag === SPECIFIC_CHARACTER_SET) {
      context.charset = characterSetFor(decodeValue(bytes, 'CS', context.charset), this.plan.policy);
      return this.write(header, Buffer.from(text.charset.term));
    }
    const vr = this.effectiveVrOf(header);
    if (CHARSET_VRS.has(vr)) return this.write(header, convertText(context.charset.decode(bytes, vr), tag, vr, text));
    const holdsItems = (vr === 'SQ' || vr === 'UN') && bytes.subarray(0, 4).equals(ITEM_TAG);
    this.write(header, holdsItems ? this.convertItems(header, bytes) : bytes);
  }

  open(kind: Container, header: Header): void {
    if (this.skipping) return;
    const { tag, offset } = header;
    const opaque = kind === 'item' ? undefined : this.plan.opaque.get(offset);
    if (kind !== 'item' && !this.level.begin(header)) return void (this.skipping = header);
    const outer = this.level;
    const layout = outer.context.layout ?? header;
    if (opaque !== undefined) {
      const vr = kind === 'fragments' ? 'OB' : outer.context.layout ? 'UN' : header.vr;
      putValue(this.out, { tag, vr, bytes: copyOf({ offset, length: opaque }), bigEndian: false }, layout);
      return void (this.skipping = header);
    }

    const unknown = kind === 'sequence' && header.explicit && header.vr === 'UN';
    const vr = kind === 'sequence' && !unknown ? 'SQ' : header.explicit ? header.vr : 'OB';
    const inner: Layout = unknown ? IMPLICIT : layout;
    // In implicit VR, a reader can recognise a private sequence only by its undefined length.
    const needsUndefinedLength = kind === 'sequence' && header.explicit && !layout.explicit && vrOf(tag) !== 'SQ';
    let finish: () => void;
    if (header.length === UNDEFINED_LENGTH || needsUndefinedLength) {
      const delimiter = kind === 'item' ? ITEM_DELIMITER : SEQUENCE_DELIMITER;
      this.out.put(encodeHeader(tag, vr, UNDEFINED_LENGTH, layout));
      finish = () => this.out.put(encodeHeader(delimiter, vr, 0, inner));
    } else finish = this.out.putLength((length) => encodeHeader(tag, vr, length, layout));

    const context = { ...outer.context, layout: unknown ? IMPLICIT : outer.context.layout };
    const level = new Level(this.out, context, kind === 'item' ? this.plan.edits.get(offset) : undefined);
    this.level = level;
    this.closers.push(() => {
      level.end();
      finish();
      this.level = outer;
    });
  }

  close(_kind: Container, header: Header, _end: number, malformed: boolean): void {
    if (this.skipping) {
      if (this.skipping === header) this.skipping = undefined;
    } else if (malformed) throw new Failure('unreadable', `${formatTag(header.tag)} does not parse`);
    else this.closers.pop()?.();
  }

  /** The element's VR, or the dictionary's if the element says UN. */
  private effectiveVrOf({ tag, vr }: Header): Vr {
    return vr === 'UN' ? vrOf(tag) : vr;
  }

  private write(header: Header, bytes: Piece): void {
    const { tag } = header;
    if (tag !== ITEM && !this.level.begin(header)) return;
    const { layout = header, signedPixels, bitsAllocated } = this.level.context;
    let vr = header.explicit ? header.vr : impliedVr(tag, header.vr, signedPixels, bitsAllocated);
    // Readers disagree on the order of 8-bit pixels in big-endian OW, so write OB, which is unambiguous (PS3.5 A.3).
    if (tag === PIXEL_DATA && vr === 'OW' && layout.bigEndian && !header.bigEndian) vr = pixelVr(bitsAllocated);
    const effectiveVr = vr === 'UN' ? this.effectiveVrOf(header) : byteSwapVr(tag, vr, bitsAllocated);
    putValue(this.out, { tag, vr, bytes, effectiveVr, bigEndian: header.bigEndian && vr !== 'UN' }, layout);
  }

  /**
   * Converts the text inside a UN value that is a sequence, since the new character set covers it too (PS3.5 6.2.2).
   */
  private convertItems({ tag, depth }: Header, bytes: Buffer): Buffer {
    const nested = this.depth + depth + 1;
    // Bound the work, since each nesting level copies everything inside it.
    if (nested * bytes.length > 4 * Limits.datasetBytes || nested > Limits.sequenceNesting) return bytes;
    const plan: Plan = { ...this.plan, layout: undefined, edits: new Map(), opaque: new Map() };
    const header = encodeHeader(tag, 'SQ', UNDEFINED_LENGTH, IMPLICIT);
    const whole = Buffer.concat([header, bytes, encodeHeader(SEQUENCE_DELIMITER, 'SQ', 0, IMPLICIT)]);
    const out = new Output('hold');
    try {
      const walker = new Walker(IMPLICIT_LITTLE, new Rewriter(plan, out, this.level.context.charset, nested));
      walker.push(whole);
      walker.end();
    } catch (error) {
      if (isFailure(error)) return bytes;
      throw error;
    }
    const [rewritten] = out.take();
    return Buffer.isBuffer(rewritten) ? rewritten.subarray(header.length, -header.length) : bytes;
  }
}

/** Chooses the VR of an attribute that can have several (PS3.5 A.1, A.2). */
function impliedVr(tag: Tag, vr: Vr, signedPixels: boolean, bitsAllocated?: number): Vr {
  if (tag === PIXEL_DATA) return pixelVr(bitsAllocated);
  return signedPixels && followsPixelSign(tag) ? 'SS' : vr;
}

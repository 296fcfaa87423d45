/** Decodes bytes into a Dataset. */

import { characterSetFor, type CharacterSet, type CharsetPolicy } from '../charset/index.js';
import { isFailure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { Dataset, type Bulk } from './dataset.js';
import { followsPixelSign, ITEM, PIXEL_DATA, SPECIFIC_CHARACTER_SET, vrOf } from './dictionary.js';
import { encodeHeader, type Header } from './header.js';
import { IMPLICIT_LITTLE, layoutOf } from './syntaxes.js';
import { decodeValue } from './values.js';
import { BYTE_VRS, swapped, type Vr } from './vr.js';
import { Walker, type Container, type Visitor } from './walker.js';

export interface DecodeOptions {
  policy?: CharsetPolicy;
  /** Pixel data, and byte values longer than this, become Bulk references. By default only encapsulated values do. */
  bulkBytes?: number;
}

interface Level {
  dataset: Dataset;
  charset: CharacterSet;
  signedPixels: boolean;
}

const PIXEL_REPRESENTATION = 0x00280103;

function bulk({ offset, vr, bigEndian }: Header, length: number, encapsulated = false): Bulk {
  // Whatever the syntax, the bytes of a UN value are little endian (PS3.5 6.2.2).
  return { offset, length, encapsulated, bigEndian: bigEndian && vr !== 'UN' };
}

/** Builds a Dataset from a Walker's events. */
export class DatasetBuilder implements Visitor {
  readonly dataset = new Dataset();
  private level: Level;
  private readonly outer: Level[] = [];
  private readonly sequences: Dataset[][] = [];

  constructor(
    private readonly options: DecodeOptions = {},
    /** The enclosing data set's state, when a UN sequence is decoded on its own. */
    private readonly within?: { level: Level; depth: number },
  ) {
    const inherited = within?.level ?? { charset: characterSetFor(undefined, options.policy), signedPixels: false };
    this.level = { ...inherited, dataset: this.dataset };
  }

  element(header: Header): number {
    if (header.tag === ITEM) return 0;
    const { bulkBytes } = this.options;
    const vr = this.vrFor(header);
    if (bulkBytes === undefined || header.length === 0) return Infinity;
    const large = header.length > (BYTE_VRS.has(vr) ? bulkBytes : Limits.datasetBytes);
    if (!large && header.tag !== PIXEL_DATA) return Infinity;
    this.level.dataset.set(header.tag, bulk(header, header.length), vr === 'SQ' ? 'UN' : vr);
    return 0;
  }

  value(header: Header, raw: Buffer): void {
    const { tag } = header;
    const { level } = this;
    const vr = this.vrFor(header);
    const bytes = header.bigEndian ? swapped(raw, header.vr) : raw;
    if (vr === 'SQ') return this.unknownSequence(header, bytes);
    if (BYTE_VRS.has(vr)) return void level.dataset.add({ tag, vr, value: Buffer.from(bytes) });
    const value = decodeValue(bytes, vr, level.charset);
    level.dataset.add({ tag, vr, value });
    if (tag === SPECIFIC_CHARACTER_SET) level.charset = characterSetFor(value, this.options.policy);
    if (tag === PIXEL_REPRESENTATION) level.signedPixels = value === '1';
  }

  open(kind: Container, { tag }: Header): void {
    if (kind === 'sequence') {
      const items: Dataset[] = [];
      this.sequences.push(items);
      this.level.dataset.add({ tag, vr: 'SQ', value: items });
    } else if (kind === 'item') {
      this.outer.push(this.level);
      this.level = { ...this.level, dataset: new Dataset() };
      this.sequences.at(-1)?.push(this.level.dataset);
    }
  }

  close(kind: Container, header: Header, end: number, malformed: boolean): void {
    if (kind === 'item') this.level = this.outer.pop() ?? this.level;
    if (kind === 'sequence') this.sequences.pop();
    if (malformed) this.level.dataset.set(header.tag, bulk(header, header.length), 'UN');
    if (kind === 'fragments') this.level.dataset.set(header.tag, bulk(header, end - header.offset, true), 'OB');
  }

  private vrFor({ tag, vr, explicit }: Header): Vr {
    if (explicit && vr !== 'UN') return vr;
    return this.level.signedPixels && followsPixelSign(tag) ? 'SS' : vrOf(tag);
  }

  /** Decodes a standard sequence that has VR UN, because some system on its way did not know the tag (PS3.5 6.2.2). */
  private unknownSequence({ tag, depth }: Header, bytes: Buffer): void {
    const within = { level: this.level, depth: (this.within?.depth ?? 0) + depth + 1 };
    this.level.dataset.add({ tag, vr: 'UN', value: Buffer.from(bytes) });
    if (within.depth > Limits.sequenceNesting) return;
    const builder = new DatasetBuilder({ policy: this.options.policy }, within);
    try {
      const walker = new Walker(IMPLICIT_LITTLE, builder);
      walker.push(encodeHeader(tag, 'SQ', bytes.length, layoutOf(IMPLICIT_LITTLE)));
      walker.push(bytes);
    } catch (error) {
      if (isFailure(error)) return;
      throw error;
    }
    const decoded = builder.dataset.get(tag);
    if (decoded?.vr === 'SQ') this.level.dataset.add(decoded);
  }
}

/** Decodes a data set that is in memory and not deflated. */
export function decodeDataset(bytes: Buffer, syntax: string, options?: DecodeOptions): Dataset {
  const builder = new DatasetBuilder(options);
  const walker = new Walker(syntax, builder);
  walker.push(bytes);
  walker.end();
  return builder.dataset;
}

/** The types that describe what a rewrite changes in a data set. */

import type { CharsetPolicy, DeclarableSet } from '../../charset/index.js';
import type { Tag } from '../../dicom/dictionary.js';
import type { Layout } from '../../dicom/syntaxes.js';
import type { Vr } from '../../dicom/vr.js';
import type { SpanReader } from '../reader.js';

/** Bytes that are read or generated only when they are about to be written. */
export interface Deferred {
  length: number;
  read(reader: SpanReader): AsyncIterable<Buffer>;
}

export type Piece = Buffer | Deferred;

/** The new form of an element. A Deferred value is little endian; with `items` it has an undefined length. */
export interface Replacement {
  vr: Vr;
  value: Piece;
  items?: boolean;
  /** The VR that decides byte swapping, if it differs from `vr`. */
  effectiveVr?: Vr;
}

/** What happens to the elements of one data set or item: a tag is set, or removed where it maps to null. */
export type Edits = Map<Tag, Replacement | null>;

/** Items are identified by their offset. This value identifies the top-level data set. */
export const TOP = -1;

/** The character set that text is converted to. */
export interface TextTarget {
  charset: DeclarableSet;
  /** Told of each value with characters that the set lacks, perhaps twice, before the first byte. */
  onLoss?: (tag: Tag, text: string, written: string) => void;
}

/** All that a rewrite needs to know before it meets the first element. */
export interface Plan {
  /** Undefined where each element keeps the layout it has. */
  layout: Layout | undefined;
  /** Undefined where text keeps its bytes. */
  text: TextTarget | undefined;
  policy: CharsetPolicy | undefined;
  /** Needed in advance, since some elements whose VR depends on Pixel Representation come before it. */
  signedPixels: boolean;
  edits: Map<number, Edits>;
  /** The lengths, by offset, of containers that are copied as plain values. */
  opaque: Map<number, number>;
}

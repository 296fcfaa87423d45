import type { CharsetPolicy } from '../../charset/index.js';
import type { Tag } from '../../dicom/dictionary.js';
import type { Layout } from '../../dicom/syntaxes.js';
import type { Vr } from '../../dicom/vr.js';
import type { SpanReader } from '../reader.js';

/** Bytes that are read or made only when their turn comes. */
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
  /** The VR by which the value changes byte order, where that is not `vr`. */
  actsAs?: Vr;
}

/** What happens to the elements of one data set or item: a tag is set, or removed where it maps to null. */
export type Edits = Map<Tag, Replacement | null>;

/** Stands for the data set itself where items are named by their offset. */
export const TOP = -1;

/** All that a rewrite needs to know before it meets the first element. */
export interface Plan {
  /** Undefined where each element keeps the layout it has. */
  layout: Layout | undefined;
  toUtf8: boolean;
  policy: CharsetPolicy | undefined;
  /** Some elements whose VR follows Pixel Representation come before it. */
  signedPixels: boolean;
  edits: Map<number, Edits>;
  /** The lengths, by offset, of containers that are copied as plain values. */
  opaque: Map<number, number>;
}

/** Dataset: a decoded DICOM data set in memory. */

import { SPECIFIC_CHARACTER_SET, tagOf, vrOf, type Tag } from './dictionary.js';
import { withDecimalPoint } from './values.js';
import type { Vr } from './vr.js';

/** A reference to a value that was not loaded from its file. */
export interface Bulk {
  /** From the start of the (inflated) data set. For encapsulated data, the range covers the items and the delimiter. */
  offset: number;
  length: number;
  encapsulated: boolean;
  bigEndian: boolean;
}

/**
 * Text and numbers are one Unicode string, without padding, with `\` between values (a tag is eight hex digits).
 * Bytes are in little-endian order.
 */
export type Value = string | Buffer | Dataset[] | Bulk;

export interface Element {
  tag: Tag;
  vr: Vr;
  value: Value;
}

/** Values by keyword. An undefined one is left out. */
export interface Fields {
  [keyword: string]: string | number | Buffer | (Dataset | Fields)[] | undefined;
}

export function isBulk(value: Value): value is Bulk {
  return typeof value === 'object' && 'encapsulated' in value;
}

/** A decoded data set, for messages and for display. Stored instances are never written from one. */
export class Dataset {
  private readonly byTag = new Map<Tag, Element>();

  static of(fields: Fields): Dataset {
    const dataset = new Dataset();
    for (const [keyword, value] of Object.entries(fields)) if (value !== undefined) dataset.set(keyword, value);
    return dataset;
  }

  get size(): number {
    return this.byTag.size;
  }

  has(key: string | Tag): boolean {
    return this.byTag.has(tagOf(key));
  }

  get(key: string | Tag): Element | undefined {
    return this.byTag.get(tagOf(key));
  }

  /** Empty if the element is absent or is not text. */
  text(key: string | Tag): string {
    const value = this.get(key)?.value;
    return typeof value === 'string' ? value : '';
  }

  /** The first value, if it is a number. */
  number(key: string | Tag): number | undefined {
    return this.numbers(key, 1)[0];
  }

  /** The values, or the first `most`. One that is not a number is undefined. */
  numbers(key: string | Tag, most?: number): (number | undefined)[] {
    const element = this.get(key);
    if (typeof element?.value !== 'string' || element.value === '') return [];
    return element.value.split('\\', most).map((text) => {
      const number = Number(withDecimalPoint(text, element.vr));
      return text !== '' && Number.isFinite(number) ? number : undefined;
    });
  }

  items(key: string | Tag): Dataset[] {
    const value = this.get(key)?.value;
    return Array.isArray(value) ? value : [];
  }

  set(key: string | Tag, value: NonNullable<Fields[string]> | Bulk, vr?: Vr): this {
    const tag = tagOf(key);
    let held: Value;
    if (Array.isArray(value)) held = value.map((item) => (item instanceof Dataset ? item : Dataset.of(item)));
    else held = typeof value === 'number' ? String(value) : value;
    this.byTag.set(tag, { tag, vr: vr ?? vrOf(tag), value: held });
    return this;
  }

  /** Takes the element itself, so a sequence's items are shared and not copied. */
  add(element: Element): this {
    this.byTag.set(element.tag, element);
    return this;
  }

  delete(key: string | Tag): void {
    this.byTag.delete(tagOf(key));
  }

  /** In tag order. */
  elements(): Element[] {
    return [...this.byTag.values()].sort((a, b) => a.tag - b.tag);
  }
}

/** A copy without the groups below 0008 (command set, meta group), group lengths and Specific Character Set. */
export function contentOf(dataset: Dataset): Dataset {
  const copy = new Dataset();
  for (const element of dataset.elements()) {
    const { tag } = element;
    if (tag >>> 16 >= 8 && (tag & 0xffff) !== 0 && tag !== SPECIFIC_CHARACTER_SET) copy.add(element);
  }
  return copy;
}

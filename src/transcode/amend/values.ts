/** Compares the old and the new values of an amendment, and encodes both. */

import { isFailure } from '../../base/errors.js';
import {
  characterSetFor,
  declarableSet,
  isPlainText,
  LATIN1,
  type CharacterSet,
  type CharsetPolicy,
} from '../../charset/index.js';
import { contentOf, Dataset, isBulk, type Element, type Value } from '../../dicom/dataset.js';
import { decodeDataset } from '../../dicom/decode.js';
import { SPECIFIC_CHARACTER_SET, vrOf } from '../../dicom/dictionary.js';
import { encodeDataset } from '../../dicom/encode.js';
import { encodeHeader } from '../../dicom/header.js';
import { EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE, layoutOf, type Layout } from '../../dicom/syntaxes.js';
import { decodeValue } from '../../dicom/values.js';
import { BYTE_VRS, CHARSET_VRS, paddingOf, swapped } from '../../dicom/vr.js';
import { encodeElement } from './level-splices.js';
import type { Found } from './top-level.js';

/** The syntax to write in, beside elements of this layout. */
export function syntaxFor({ explicit, bigEndian }: Layout): string {
  return bigEndian ? EXPLICIT_BIG : explicit ? EXPLICIT_LITTLE : IMPLICIT_LITTLE;
}

function everyValue(element: Element, test: (element: Element) => boolean): boolean {
  const { value } = element;
  return Array.isArray(value)
    ? value.every((item) => item.elements().every((each) => everyValue(each, test)))
    : test(element);
}

function isSame(a: Value, b: Value | undefined): boolean {
  if (a.length === 0 || b?.length === 0) return a.length === b?.length;
  if (Buffer.isBuffer(a)) return Buffer.isBuffer(b) && a.equals(b);
  if (!Array.isArray(a) || !Array.isArray(b)) return a === b;
  const isSameItem = (one: Dataset, other: Dataset) =>
    one.size === other.size && one.elements().every(({ tag, value }) => isSame(value, other.get(tag)?.value));
  return a.length === b.length && a.every((item, at) => isSameItem(contentOf(item), contentOf(b[at] ?? item)));
}

/** The values of one instance, in its character set. */
export class InstanceValues {
  /** As Specific Character Set says. */
  readonly term: string;
  /** As the archive reads it, which a sender's policy may decide. */
  readonly charset: CharacterSet;

  constructor(
    found: readonly Found[],
    private readonly policy: CharsetPolicy | undefined,
  ) {
    const declared = found.find(({ header }) => header.tag === SPECIFIC_CHARACTER_SET);
    this.term = declared ? decodeValue(declared.value, 'CS', LATIN1) : '';
    this.charset = characterSetFor(this.term, policy);
  }

  /** Whether a receiver, which goes by the declared set, would read the new text as the archive does. */
  fits(element: Element): boolean {
    return everyValue(element, ({ vr, value }) => {
      if (typeof value !== 'string' || !CHARSET_VRS.has(vr) || isPlainText(value)) return true;
      const declared = declarableSet(this.term);
      if (!declared?.canEncode(value)) return false;
      return declared.encode(value, vr).equals(this.charset.encode(value, vr)) && this.charset.canEncode(value);
    });
  }

  encode(element: Element, layout: Layout): Buffer {
    return encodeDataset(new Dataset().add(element), syntaxFor(layout), this.charset);
  }

  isEmpty(found: Found): boolean {
    return this.decode(found)?.value.length === 0;
  }

  /** Padding and the form of lengths do not count. */
  isEqual(found: Found, element: Element): boolean {
    if (isSame(element.value, this.decode(found)?.value)) return true;
    if (typeof element.value === 'string' || !this.fits(element)) return false;
    // In implicit VR a private element of an item loses its VR, and then decodes as something else.
    return this.encode(element, found.header).equals(this.asFound(found));
  }

  /** An old element in another place. Its value keeps its bytes, unless the layout there is another. */
  moved(found: Found, layout: Layout): Buffer {
    const { header, value, hasItems } = found;
    const { tag, vr } = header;
    if (!hasItems) {
      const bytes = header.bigEndian === layout.bigEndian ? value : swapped(value, vr);
      return encodeElement(tag, vr, bytes, layout, paddingOf(vr === 'UN' ? vrOf(tag) : vr));
    }
    const decoded = syntaxFor(header) === syntaxFor(layout) ? undefined : this.decode(found);
    const canEncode = decoded && everyValue(decoded, (each) => !isBulk(each.value));
    return canEncode ? this.encode(decoded, layout) : this.asFound(found, layout);
  }

  private asFound({ header, value }: Found, layout: Layout = header): Buffer {
    return Buffer.concat([encodeHeader(header.tag, header.vr, header.length, layout), value]);
  }

  /** Undefined if it does not parse. */
  private decode(found: Found): Element | undefined {
    const { header, value, hasItems } = found;
    const { tag } = header;
    const vr = BYTE_VRS.has(header.vr) ? vrOf(tag) : header.vr;
    if (!hasItems && vr !== 'SQ') {
      const bytes = header.bigEndian ? swapped(value, header.vr) : value;
      return { tag, vr, value: BYTE_VRS.has(vr) ? bytes : decodeValue(bytes, vr, this.charset) };
    }
    const syntax = syntaxFor(header);
    const declaration = encodeElement(SPECIFIC_CHARACTER_SET, 'CS', Buffer.from(this.term, 'latin1'), layoutOf(syntax));
    try {
      const bytes = Buffer.concat([declaration, this.asFound(found, layoutOf(syntax))]);
      return decodeDataset(bytes, syntax, { policy: this.policy }).get(tag);
    } catch (error) {
      if (isFailure(error)) return undefined;
      throw error;
    }
  }
}

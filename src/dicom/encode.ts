/** Encodes a Dataset as bytes. */

import { LATIN1, responseCharacterSet, type CharacterSet, type CharsetPolicy } from '../charset/index.js';
import { Dataset, isBulk } from './dataset.js';
import { formatTag, ITEM, PIXEL_DATA, SEQUENCE_DELIMITER, SPECIFIC_CHARACTER_SET } from './dictionary.js';
import { encodeHeader, UNDEFINED_LENGTH } from './header.js';
import { EXPLICIT_LITTLE, layoutOf, type Layout } from './syntaxes.js';
import { encodeValue } from './values.js';
import { CHARSET_VRS, LONG_VRS, paddingOf, swapped } from './vr.js';

/** Appends the data set to `out`, and returns its length. */
function write(out: Buffer[], dataset: Dataset, layout: Layout, charset: CharacterSet): number {
  let total = 0;
  /** Writes a header in front of whatever `body` appends. */
  const enclose = (header: (length: number) => Buffer, body: () => number): number => {
    const at = out.length++;
    const length = body();
    return (out[at] = header(length)).length + length;
  };
  for (const { tag, vr, value } of dataset.elements()) {
    if (isBulk(value)) throw new Error(`${formatTag(tag)} was left in its file and cannot be encoded`);
    if (Array.isArray(value)) {
      const writeItem = (item: Dataset) =>
        enclose(
          (length) => encodeHeader(ITEM, vr, length, layout),
          () => write(out, item, layout, charset),
        );
      total += enclose(
        (length) => encodeHeader(tag, 'SQ', length, layout),
        () => value.reduce((sum, item) => sum + writeItem(item), 0),
      );
      continue;
    }
    const bytes = typeof value === 'string' ? encodeValue(value, vr, charset) : value;
    const odd = bytes.length % 2;
    const header = encodeHeader(tag, vr, bytes.length + odd, layout);
    // A value too long for its VR is written as UN, and so stays little endian (PS3.5 6.2.2).
    const swap = layout.bigEndian && (LONG_VRS.has(vr) || bytes.length + odd <= 0xffff);
    out.push(header, swap ? swapped(bytes, vr) : bytes);
    if (odd) out.push(Buffer.from([paddingOf(vr)]));
    total += header.length + bytes.length + odd;
  }
  return total;
}

/** Encodes with defined lengths, and does not deflate. The caller declares `charset`, or uses encodeMessage. */
export function encodeDataset(dataset: Dataset, syntax: string, charset: CharacterSet = LATIN1): Buffer {
  const out: Buffer[] = [];
  return Buffer.concat(out, write(out, dataset, layoutOf(syntax), charset));
}

/** Encapsulated Pixel Data with an empty offset table and one fragment (PS3.5 A.4), to follow the other elements. */
export function encodeOneFragment(bytes: Uint8Array): Buffer {
  const header = (tag: number, length: number) => encodeHeader(tag, 'OB', length, layoutOf(EXPLICIT_LITTLE));
  const padding = Buffer.alloc(bytes.length % 2);
  const start = [header(PIXEL_DATA, UNDEFINED_LENGTH), header(ITEM, 0), header(ITEM, bytes.length + padding.length)];
  return Buffer.concat([...start, bytes, padding, header(SEQUENCE_DELIMITER, 0)]);
}

/** A copy without Specific Character Set at any depth. Also collects the text values in `texts`. */
function withoutCharacterSets(dataset: Dataset, texts: string[]): Dataset {
  const copy = new Dataset();
  for (const element of dataset.elements()) {
    const { tag, vr, value } = element;
    if (typeof value === 'string' && CHARSET_VRS.has(vr)) texts.push(value);
    if (Array.isArray(value)) copy.add({ tag, vr, value: value.map((item) => withoutCharacterSets(item, texts)) });
    else if (tag !== SPECIFIC_CHARACTER_SET) copy.add(element);
  }
  return copy;
}

/**
 * Encodes the data set of a message in a character set that can represent its text, and declares that set. `requested`
 * is the Specific Character Set of the request being answered, if it had one.
 */
export function encodeMessage(dataset: Dataset, syntax: string, requested?: string, policy?: CharsetPolicy): Buffer {
  const texts: string[] = [];
  const message = withoutCharacterSets(dataset, texts);
  const charset = responseCharacterSet(texts, requested, policy);
  if (requested !== undefined || texts.some((text) => /[\u0080-\uffff]/.test(text))) {
    message.set(SPECIFIC_CHARACTER_SET, charset.term);
  }
  return encodeDataset(message, syntax, charset);
}

/** Takes an instance's index values from its data set. */

import { Failure } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import { characterSetFor, type CharsetPolicy } from '../../charset/index.js';
import { SPECIFIC_CHARACTER_SET, tagOf } from '../../dicom/dictionary.js';
import type { Header } from '../../dicom/header.js';
import { decodeValue } from '../../dicom/values.js';
import { BYTE_VRS, swapped } from '../../dicom/vr.js';
import type { Visitor } from '../../dicom/walker.js';
import { refNamedBy } from '../../model/change.js';
import { STORED_KEYS, UNIQUE_KEYS, type Values } from '../../model/keys.js';
import { indexValue } from '../../model/values.js';

const WANTED = new Set([SPECIFIC_CHARACTER_SET, ...STORED_KEYS.map((key) => key.tag)]);
const MODIFYING_SYSTEM = tagOf('ModifyingSystem');
/** The most that an LO value has. */
const SYSTEM_BYTES = 64;
const MOST_CARRIED = 16;
const NO_VALUES = Object.fromEntries(STORED_KEYS.map((key) => [key.keyword, '']));

export function tooLarge(maxBytes: number): Failure {
  return new Failure('limit', `Instance is past the limit of ${maxBytes / MiB} MiB`);
}

/** Takes an instance's index values from the top level of its data set, as a Walker passes through. */
export class Scan implements Visitor {
  oddLengths = false;
  /** The edit parts that its Original Attributes Sequence names. They may be those of another archive. */
  carries?: string[];
  private readonly found = new Map<number, { header: Header; bytes: Buffer }>();

  constructor(private readonly maxBytes = Infinity) {}

  element({ tag, length, offset, depth }: Header): number {
    if (offset + length > this.maxBytes) throw tooLarge(this.maxBytes);
    if (length % 2 === 1) this.oddLengths = true;
    if (tag === MODIFYING_SYSTEM) return SYSTEM_BYTES;
    return depth === 0 && WANTED.has(tag) && !this.found.has(tag) ? Limits.indexedValueBytes : 0;
  }

  value(header: Header, bytes: Buffer): void {
    if (header.tag !== MODIFYING_SYSTEM) return void this.found.set(header.tag, { header, bytes });
    const ref = refNamedBy(bytes.toString('latin1'));
    if (ref) this.carries = [...(this.carries ?? []), ref].slice(-MOST_CARRIED);
  }

  /** Throws 'invalid' if the instance could not be found again. */
  values(policy?: CharsetPolicy): Values {
    const charset = characterSetFor(this.found.get(SPECIFIC_CHARACTER_SET)?.bytes.toString('latin1'), policy);
    const values: Values = { ...NO_VALUES };
    for (const key of STORED_KEYS) {
      const found = this.found.get(key.tag);
      if (!found) continue;
      const { header, bytes } = found;
      const vr = BYTE_VRS.has(header.vr) ? key.vr : header.vr;
      const text = decodeValue(header.bigEndian ? swapped(bytes, header.vr) : bytes, vr, charset);
      values[key.keyword] = indexValue(key, text);
      if (key.vr !== 'UI' || key.keyword !== UNIQUE_KEYS[key.level]) continue;
      if (text.length > Limits.orderedValueCharacters) throw new Failure('invalid', `${key.keyword} is far too long`);
    }
    for (const keyword of [UNIQUE_KEYS.STUDY, UNIQUE_KEYS.SERIES, UNIQUE_KEYS.IMAGE]) {
      if (!values[keyword]) throw new Failure('invalid', `${keyword} is missing`);
    }
    return values;
  }
}

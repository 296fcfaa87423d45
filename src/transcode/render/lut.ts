/** Reads and applies modality, VOI and palette colour lookup tables. */

import { Failure } from '../../base/errors.js';
import { KiB } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import { readBulk } from '../bulk.js';
import { readAll } from '../reader.js';

/** A lookup table (PS3.3 C.11.1.1, C.7.6.3.1.5). */
export interface Lut {
  /** The input that maps to the first entry. */
  first: number;
  entries: Uint16Array;
  /** The output that means white. */
  maxOutput: number;
}

/** A table has at most 65,536 entries of two bytes; a segmented one adds its opcodes. */
const MAX_LUT_BYTES = 512 * KiB;

export function lookUp({ first, entries }: Lut, value: number): number {
  return entries[Math.max(0, Math.min(entries.length - 1, Math.round(value) - first))] ?? 0;
}

/** The table of a descriptor and its data, if both are there. `signed` says that the inputs can be negative. */
export async function readLut(
  file: DicomFile,
  dataset: Dataset,
  colour: '' | `${string}PaletteColor`,
  signed: boolean,
): Promise<Lut | undefined> {
  const name = colour ? `${colour}LookupTable` : 'LUT';
  const [size = NaN, start = NaN, bits = NaN] = dataset.text(`${name}Descriptor`).split('\\').map(Number);
  const segmented = colour !== '' && !dataset.get(`${name}Data`)?.value.length;
  const keyword = `${segmented ? 'Segmented' : ''}${name}Data`;
  const value = dataset.get(keyword)?.value;
  if (!value?.length || !Number.isFinite(size + start + bits)) return undefined;

  const count = size & 0xffff || 0x10000;
  let entries: Uint16Array;
  if (typeof value === 'string') entries = Uint16Array.from(value.split('\\', count), Number);
  else {
    const bytes = await readAll(readBulk(file, dataset, keyword, 0, MAX_LUT_BYTES).chunks);
    // Eight-bit entries should be packed two to a word, but many writers give each its own word.
    const packed = bits <= 8 && (segmented || bytes.length < 2 * count);
    entries = packed ? Uint16Array.from(bytes) : new Uint16Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 1);
  }
  entries = segmented ? expand(entries, count) : entries.slice(0, count);
  const maxOutput = 2 ** Math.max(1, Math.min(bits, 16)) - 1;
  const first = signed && start > 0x7fff ? start - 0x10000 : start;
  return { first, entries, maxOutput: entries.some((entry) => entry > maxOutput) ? 0xffff : maxOutput };
}

/** Segmented palette data (PS3.3 C.7.9.2). */
function expand(words: Uint16Array, count: number): Uint16Array {
  const entries: number[] = [];
  const run = (start: number, segments: number, nested: boolean): void => {
    for (let at = start; at + 2 < words.length && segments-- > 0 && entries.length < count;) {
      const [type, length = 0, operand = 0, high = 0] = words.subarray(at, at + 4);
      // Refuse empty segments, with which a few words could take unbounded time to expand.
      if (length === 0 || type === undefined || type > (nested ? 1 : 2)) {
        throw new Failure('unreadable', 'The segmented palette is malformed');
      }
      if (type === 0) for (const entry of words.subarray(at + 2, at + 2 + length)) entries.push(entry);
      else if (type === 2) run((high * 0x10000 + operand) >>> 1, length, true);
      else {
        const from = entries.at(-1) ?? 0;
        for (let step = 1; step <= length; step++) entries.push(Math.round(from + ((operand - from) * step) / length));
      }
      at += type === 0 ? 2 + length : 2 + type;
    }
  };
  run(0, Infinity, false);
  return Uint16Array.from(entries.slice(0, count));
}

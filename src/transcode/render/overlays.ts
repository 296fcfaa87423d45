/** Reads the overlay planes of a frame (PS3.3 C.9.2, C.9.3). */

import { Limits } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import { readBulk } from '../bulk.js';
import { readAll } from '../reader.js';
import type { Region, Size } from './resample.js';

/** One plane, placed in the frame's pixels. Its bit for pixel `n` is at `first + n * step`. */
export interface Overlay extends Region {
  /** Undefined where the bits are the spare ones of the frame's own pixel cells, which is retired. */
  bits?: Uint8Array;
  first: number;
  step: number;
  /** It marks a region of interest, which would hide the anatomy if it were filled. */
  outline: boolean;
}

const GROUPS = Array.from({ length: 16 }, (_, at) => (0x6000 + 2 * at) * 0x10000);
const [ROWS, COLUMNS, FRAMES, TYPE, ORIGIN, FRAME_ORIGIN] = [0x10, 0x11, 0x15, 0x40, 0x50, 0x51];
const [BITS_ALLOCATED, BIT_POSITION, DATA] = [0x100, 0x102, 0x3000];

function planesOf(dataset: Dataset) {
  return GROUPS.flatMap((group) => {
    const number = (element: number) => dataset.number(group + element);
    const [width = 0, height = 0] = [number(COLUMNS), number(ROWS)];
    // Some writers give the origin as US.
    const [y = 0, x = 0] = dataset.numbers(group + ORIGIN).map((place = 1) => ((place << 16) >> 16) - 1);
    if (![width, height].every((side) => Number.isInteger(side) && side > 0 && side <= 0xffff)) return [];
    const value = dataset.get(group + DATA)?.value;
    const length = typeof value === 'object' && !Array.isArray(value) ? value.length : 0;
    const frames = Math.max(1, Math.floor(number(FRAMES) ?? 1));
    const place = { x, y, width, height, outline: dataset.text(group + TYPE) === 'R' };
    return [{ group, number, place, length, frames }];
  });
}

/** The sides and frames of an instance that has overlays in place of pixels. */
export function overlayCanvas(dataset: Dataset): (Size & { frames: number }) | undefined {
  const planes = planesOf(dataset).filter(({ length }) => length > 0);
  if (planes.length === 0) return undefined;
  return {
    width: dataset.number('Columns') || Math.max(1, ...planes.map(({ place }) => place.x + place.width)),
    height: dataset.number('Rows') || Math.max(1, ...planes.map(({ place }) => place.y + place.height)),
    frames: Math.max(...planes.map(({ frames }) => frames)),
  };
}

/** The planes that belong to a frame. One that makes no sense is left out, and a short one is drawn as far as it goes. */
export async function readOverlays(file: DicomFile, dataset: Dataset, index: number): Promise<Overlay[]> {
  const overlays: Overlay[] = [];
  let budget = Limits.frameBytes;
  for (const { group, number, place, length, frames } of planesOf(dataset)) {
    // A plane that names no frames applies to them all (C.9.2.1.4).
    const everyFrame = number(FRAMES) === undefined && number(FRAME_ORIGIN) === undefined;
    const frame = everyFrame ? 0 : index - ((number(FRAME_ORIGIN) || 1) - 1);
    const [cell = 1, position = 0] = [number(BITS_ALLOCATED), number(BIT_POSITION)];
    const inCells = [8, 16, 32].includes(cell) && position >= 0 && position < cell;
    if (frame < 0 || frame >= frames) continue;
    if (length === 0) {
      if (inCells) overlays.push({ ...place, first: position, step: cell });
      continue;
    }
    const count = place.width * place.height;
    // Many writers copy the image's Bits Allocated although their overlay has single bits.
    const [step, first] = inCells && length * 8 >= count * frames * cell ? [cell, position] : [1, 0];
    const start = frame * count * step;
    const wanted = Math.min(budget, Math.ceil(((start % 8) + count * step) / 8));
    const bits = await readAll(readBulk(file, dataset, group + DATA, Math.floor(start / 8), wanted).chunks);
    budget -= bits.length;
    overlays.push({ ...place, bits, first: (start % 8) + first, step });
  }
  return overlays;
}

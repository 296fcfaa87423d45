/** Draws overlay planes on a picture. */

import type { DecodedFrame } from '../format.js';
import type { Overlay } from './overlays.js';
import type { Picture } from './picture.js';

/** On a ground that is brighter than this, white would not show. */
const NEARLY_WHITE = 224;

/** Marks the pixels that overlays cover. Call it first, since making the picture clears the cells' spare bits. */
export function coveredBy(overlays: Overlay[], { format, pixels }: DecodedFrame): Uint8Array | undefined {
  if (overlays.length === 0) return undefined;
  const { rows, columns, bitsAllocated, bitsStored, highBit, samplesPerPixel } = format;
  const covered = new Uint8Array(rows * columns);
  for (const overlay of overlays) {
    const { first, step, outline } = overlay;
    const spare = samplesPerPixel === 1 && step === bitsAllocated && (first > highBit || first <= highBit - bitsStored);
    if (!overlay.bits && !spare) continue;
    const { bits = pixels } = overlay;
    const { x, y, width, height } = overlay.bits ? overlay : { x: 0, y: 0, width: columns, height: rows };
    const isSet = (column: number, row: number): boolean => {
      if (column < 0 || row < 0 || column >= width || row >= height) return false;
      const bit = first + (row * width + column) * step;
      return (((bits[Math.floor(bit / 8)] ?? 0) >> (bit % 8)) & 1) === 1;
    };
    const isInside = (column: number, row: number) =>
      isSet(column - 1, row) && isSet(column + 1, row) && isSet(column, row - 1) && isSet(column, row + 1);
    for (let row = Math.max(0, -y); row < Math.min(height, rows - y); row++) {
      for (let column = Math.max(0, -x); column < Math.min(width, columns - x); column++) {
        if (isSet(column, row) && !(outline && isInside(column, row))) covered[(y + row) * columns + x + column] = 1;
      }
    }
  }
  return covered;
}

/** In white, or in black on a white page. */
export function drawOverlays({ data, channels }: Picture, covered: Uint8Array): void {
  const each = (visit: (at: number) => void) => {
    for (let pixel = covered.indexOf(1); pixel >= 0; pixel = covered.indexOf(1, pixel + 1)) {
      for (let channel = 0; channel < channels; channel++) visit(pixel * channels + channel);
    }
  };
  let excess = 0;
  each((at) => (excess += data[at]! - NEARLY_WHITE));
  each((at) => (data[at] = excess > 0 ? 0 : 255));
}

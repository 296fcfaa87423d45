/** Checks the size of a photograph, and turns it upright. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Photograph } from './photograph.js';

export function checkSize(rows: number, columns: number): void {
  if (rows * columns <= Limits.photographPixels && Math.max(rows, columns) <= 0xffff) return;
  const most = `${Limits.photographPixels / 1e6} million pixels and 65,535 a side`;
  throw new Failure('limit', `The photograph is ${columns} by ${rows} pixels. The limit is ${most}.`);
}

const ORIENTATION = 0x0112;

/** From the TIFF structure of an Exif segment. 1 is upright, and also stands for one that cannot be read. */
export function orientationIn(tiff: Buffer): number {
  const little = tiff.toString('latin1', 0, 2) === 'II';
  const number = (at: number, size: number) =>
    at + size > tiff.length ? 0 : little ? tiff.readUIntLE(at, size) : tiff.readUIntBE(at, size);
  const directory = number(4, 4);
  for (let entry = 0; entry < number(directory, 2); entry++) {
    const at = directory + 2 + 12 * entry;
    const value = number(at + 8, 2);
    if (number(at, 2) === ORIENTATION && value >= 1 && value <= 8) return value;
  }
  return 1;
}

/** Applies an Exif orientation to decoded pixels. DICOM viewers know nothing of Exif. */
export function upright(image: Photograph, orientation: number): Photograph {
  if (orientation === 1) return image;
  const transposed = orientation >= 5;
  const [mirrorX, mirrorY] = [[2, 3, 7, 8].includes(orientation), [3, 4, 6, 7].includes(orientation)];
  const [rows, columns] = transposed ? [image.columns, image.rows] : [image.rows, image.columns];
  const samples = image.bytes.length / (rows * columns);
  const bytes = new Uint8Array(image.bytes.length);
  for (let row = 0, to = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const x = transposed ? row : column;
      const y = transposed ? column : row;
      const from =
        samples * ((mirrorY ? image.rows - 1 - y : y) * image.columns + (mirrorX ? image.columns - 1 - x : x));
      for (let sample = 0; sample < samples; sample++) bytes[to++] = image.bytes[from + sample]!;
    }
  }
  return { ...image, rows, columns, bytes };
}

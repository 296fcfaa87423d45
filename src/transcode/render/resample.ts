/** Crops, scales and flips an 8-bit picture. */

import type { Picture } from './picture.js';

export interface Size {
  width: number;
  height: number;
}

export interface Region extends Size {
  x: number;
  y: number;
}

/** For each of `count` output pixels along an axis: the first source pixel that it covers, and the weight of each. */
function coverage(start: number, length: number, count: number): { first: number; weights: number[] }[] {
  return Array.from({ length: count }, (_, at) => {
    const [from, to] = [(at * length) / count, ((at + 1) * length) / count];
    const weights: number[] = [];
    for (let old = Math.floor(from); old < to; old++) {
      weights.push((Math.min(old + 1, to) - Math.max(old, from)) / (to - from));
    }
    return { first: start + Math.floor(from), weights };
  });
}

/** A region at another size. Each new pixel is the mean of the area that it covers, so thin lines survive. */
export function resample(picture: Picture, region: Region, { width, height }: Size): Picture {
  const { channels, data: source } = picture;
  if ([region, { width, height }].every((size) => size.width === picture.width && size.height === picture.height)) {
    return picture;
  }
  const data = new Uint8ClampedArray(width * height * channels);
  const across = coverage(region.x, region.width, width);
  const line = new Float32Array(picture.width * channels);
  let to = 0;
  for (const down of coverage(region.y, region.height, height)) {
    line.fill(0);
    down.weights.forEach((weight, row) => {
      const start = (down.first + row) * line.length;
      for (let at = 0; at < line.length; at++) line[at]! += source[start + at]! * weight;
    });
    for (const { first, weights } of across) {
      for (let channel = 0; channel < channels; channel++) {
        let sum = 0;
        for (let at = 0; at < weights.length; at++) sum += line[(first + at) * channels + channel]! * weights[at]!;
        data[to++] = sum;
      }
    }
  }
  return { width, height, channels, data };
}

/** `across` swaps left and right, and `down` swaps top and bottom. */
export interface Flip {
  across: boolean;
  down: boolean;
}

export function flipped(picture: Picture, flip?: Flip): Picture {
  if (!flip?.across && !flip?.down) return picture;
  const { width, height, channels } = picture;
  const data = new Uint8ClampedArray(picture.data.length);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const from = ((flip.down ? height - 1 - y : y) * width + (flip.across ? width - 1 - x : x)) * channels;
      for (let channel = 0; channel < channels; channel++) data[to++] = picture.data[from + channel]!;
    }
  }
  return { ...picture, data };
}

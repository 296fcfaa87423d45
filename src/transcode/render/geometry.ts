/** Works out which part of a frame a picture shows, and at what size. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Region, Size } from './resample.js';

export interface Framing {
  /** The part of the frame to show, in its pixels or, if `relative`, in fractions of its sides. It is clipped. */
  region?: Region & { relative?: boolean };
  /** The image is scaled to fit this, and keeps its proportions. A side that is left out is unlimited. */
  viewport?: Partial<Size>;
  /** Whether an image smaller than the viewport grows to fit it. */
  enlarge?: boolean;
}

export function check(condition: boolean, problem: string): void {
  if (!condition) throw new Failure('invalid', problem);
}

export function clip(frame: Size, region: Framing['region'] = { x: 0, y: 0, ...frame }): Region {
  const along = (start: number, length: number, side: number): [number, number] => {
    const first = Math.floor(region.relative ? start * side : start);
    const count = region.relative ? Math.max(1, Math.round(length * side)) : Math.ceil(length);
    return [first, Math.min(count, side - first)];
  };
  const [x, width] = along(region.x, region.width, frame.width);
  const [y, height] = along(region.y, region.height, frame.height);
  check(x >= 0 && y >= 0 && width > 0 && height > 0, 'The region lies outside the image');
  return { x, y, width, height };
}

/** `aspect` is a pixel's height over its width. Oblong pixels are stretched and not squeezed, so no detail is lost. */
export function fit(region: Size, aspect: number, { viewport = {}, enlarge }: Framing): Size {
  const { width = Infinity, height = Infinity } = viewport;
  check(width >= 1 && height >= 1, 'The viewport must be at least one pixel wide and high');
  const shown = { width: region.width * Math.max(1, 1 / aspect), height: region.height * Math.max(1, aspect) };
  const most = (side: keyof Size) => Math.max(region[side], Limits.enlargedPixels);
  const natural = Math.min(1, most('width') / shown.width, most('height') / shown.height);
  const fitting = Math.min(Math.floor(width) / shown.width, Math.floor(height) / shown.height);
  const scale = enlarge && fitting < Infinity ? fitting : Math.min(natural, fitting);
  const scaled = (side: number) => Math.max(1, Math.round(side * scale));
  const size = { width: scaled(shown.width), height: scaled(shown.height) };
  const small = scale <= natural || Math.max(size.width, size.height) <= Limits.enlargedPixels;
  check(small, `An image is enlarged to at most ${Limits.enlargedPixels} pixels a side`);
  return size;
}

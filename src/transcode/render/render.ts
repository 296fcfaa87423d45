/** Renders a frame as PNG or JPEG: checks the options, and passes the work to the thread pool. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import { loadFrame } from '../frames.js';
import { renderInThread } from '../offload.js';
import { bufferOf } from '../reader.js';
import { displayParametersOf, type Window } from './display.js';
import type { Flip, Region, Size } from './resample.js';

export interface RenderOptions {
  mediaType: 'image/png' | 'image/jpeg';
  /** For grey images. The default is the stored window or VOI LUT, or else 'auto': the frame's whole range. */
  window?: Window | 'auto';
  /** The part of the frame to show, in pixels. It is clipped to the frame. */
  region?: Region;
  /** The image is scaled to fit this, and keeps its proportions. A side that is left out is unlimited. */
  viewport?: Partial<Size>;
  /** Whether an image smaller than the viewport grows to fit it. */
  enlarge?: boolean;
  flip?: Flip;
  /** For JPEG, 1 to 100; 90 by default. Anything below 25 gives 25. */
  quality?: number;
}

export interface Rendered extends Size {
  bytes: Buffer;
  /** The window that was applied, if any was. */
  window?: Window;
}

function check(condition: boolean, problem: string): void {
  if (!condition) throw new Failure('invalid', problem);
}

function clip(frame: Size, region: Region = { x: 0, y: 0, ...frame }): Region {
  const [x, y] = [Math.floor(region.x), Math.floor(region.y)];
  const width = Math.min(Math.ceil(region.width), frame.width - x);
  const height = Math.min(Math.ceil(region.height), frame.height - y);
  check(x >= 0 && y >= 0 && width > 0 && height > 0, 'The region lies outside the image');
  return { x, y, width, height };
}

function fit(region: Size, { viewport = {}, enlarge }: RenderOptions): Size {
  const { width = Infinity, height = Infinity } = viewport;
  check(width >= 1 && height >= 1, 'The viewport must be at least one pixel wide and high');
  const fitting = Math.min(Math.floor(width) / region.width, Math.floor(height) / region.height);
  const scale = enlarge && fitting < Infinity ? fitting : Math.min(1, fitting);
  const scaled = (side: number) => Math.max(1, Math.round(side * scale));
  const size = { width: scaled(region.width), height: scaled(region.height) };
  const small = scale <= 1 || Math.max(size.width, size.height) <= Limits.enlargedPixels;
  check(small, `An image is enlarged to at most ${Limits.enlargedPixels} pixels a side`);
  return size;
}

/** A frame, counted from 0, as PNG or JPEG, made off the event loop. Bad options are an 'invalid' Failure. */
export async function renderFrame(
  file: DicomFile,
  dataset: Dataset,
  index: number,
  options: RenderOptions,
): Promise<Rendered> {
  const { mediaType, window, flip, quality = 90 } = options;
  check(Number.isInteger(quality) && quality >= 1 && quality <= 100, 'Quality must be a whole number from 1 to 100');
  if (typeof window === 'object') {
    check(
      Number.isFinite(window.center + window.width) && window.width > 0,
      'A window needs a centre and a width above 0',
    );
  }
  const frame = await loadFrame(file, dataset, index);
  const region = clip({ width: frame.format.columns, height: frame.format.rows }, options.region);
  const size = fit(region, options);
  const display = await displayParametersOf(file, dataset, index, frame.format, window);
  const rendered = await renderInThread(frame, { display, region, size, flip, mediaType, quality });
  return { ...size, bytes: bufferOf(rendered.bytes), window: rendered.window };
}

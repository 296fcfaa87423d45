/** The part of rendering that runs in the thread pool: from decoded pixels to PNG or JPEG. */

import { encode as encodePng } from 'fast-png';
import { encodeBaselineJpeg } from '../codecs/wasm.js';
import type { DecodedFrame } from '../format.js';
import type { DisplayParameters, Window } from './display.js';
import { toPicture } from './picture.js';
import { flipped, resample, type Flip, type Region, type Size } from './resample.js';

export interface RenderJob {
  display: DisplayParameters;
  region: Region;
  size: Size;
  flip?: Flip;
  mediaType: 'image/png' | 'image/jpeg';
  quality: number;
}

export interface RenderResult {
  bytes: Uint8Array;
  window?: Window;
}

export async function renderPixels(frame: DecodedFrame, renderJob: RenderJob): Promise<RenderResult> {
  const { display, region, size, flip, mediaType, quality } = renderJob;
  const { window, ...picture } = toPicture(frame, display);
  const { width, height, channels, data } = flipped(resample(picture, region, size), flip);
  if (mediaType === 'image/png') return { window, bytes: encodePng({ width, height, channels, data, depth: 8 }) };
  const decodedBuffer = new Uint8Array(data.buffer);
  const attributes = { width, height, samplesPerPixel: channels, bitsAllocated: 8, bitsStored: 8, decodedBuffer };
  return { window, bytes: await encodeBaselineJpeg(attributes, quality) };
}

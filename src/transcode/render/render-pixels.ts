/** The part of rendering that runs in the thread pool: from decoded pixels to PNG or JPEG. */

import { encode as encodePng } from 'fast-png';
import { encodeBaselineJpeg } from '../codecs/wasm.js';
import type { DecodedFrame } from '../format.js';
import type { DisplayParameters, Window } from './display.js';
import { coveredBy, drawOverlays } from './draw-overlays.js';
import { clip, fit, type Framing } from './geometry.js';
import type { Overlay } from './overlays.js';
import { toPicture } from './picture.js';
import { flipped, resample, type Flip, type Size } from './resample.js';

export interface RenderJob {
  display: DisplayParameters;
  overlays: Overlay[];
  /** A pixel's height over its width. */
  aspect: number;
  /** Applied here, since only decoding shows the frame's true sides. */
  framing: Framing;
  flip?: Flip;
  mediaType: 'image/png' | 'image/jpeg';
  quality: number;
}

export interface RenderResult extends Size {
  bytes: Uint8Array;
  window?: Window;
}

export async function renderPixels(frame: DecodedFrame, renderJob: RenderJob): Promise<RenderResult> {
  const { display, overlays, aspect, framing, flip, mediaType, quality } = renderJob;
  const region = clip({ width: frame.format.columns, height: frame.format.rows }, framing.region);
  const size = fit(region, aspect, framing);
  const covered = coveredBy(overlays, frame);
  const { window, ...picture } = toPicture(frame, display);
  if (covered) drawOverlays(picture, covered);
  const { width, height, channels, data } = flipped(resample(picture, region, size), flip);
  if (mediaType === 'image/png')
    return { ...size, window, bytes: encodePng({ width, height, channels, data, depth: 8 }) };
  const decodedBuffer = new Uint8Array(data.buffer);
  const attributes = { width, height, samplesPerPixel: channels, bitsAllocated: 8, bitsStored: 8, decodedBuffer };
  return { ...size, window, bytes: await encodeBaselineJpeg(attributes, quality) };
}

/** Renders a frame as PNG or JPEG: checks the options, and passes the work to the thread pool. */

import { Failure } from '../../base/errors.js';
import { Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import { EXPLICIT_LITTLE } from '../../dicom/syntaxes.js';
import { checkFrameSize, pixelFormatOf } from '../format.js';
import { frameCount, loadFrame } from '../frames.js';
import { renderInThread, type EncodedFrame } from '../offload.js';
import { bufferOf } from '../reader.js';
import { aspectOf, displayParametersOf, type DisplayParameters, type Window } from './display.js';
import { check, type Framing } from './geometry.js';
import { overlayCanvas, readOverlays } from './overlays.js';
import type { Flip, Size } from './resample.js';

export interface RenderOptions extends Framing {
  mediaType: 'image/png' | 'image/jpeg';
  /** For grey images. The default is the stored window or VOI LUT, or else 'auto': the frame's whole range. */
  window?: Window | 'auto';
  flip?: Flip;
  /** For JPEG, 1 to 100; 90 by default. Anything below 25 gives 25. */
  quality?: number;
}

export interface Rendered extends Size {
  bytes: Buffer;
  /** The window that was applied, if any was. */
  window?: Window;
}

/** How many frames can be rendered: those of the pixel data or, where there is none, those of the overlays. */
export function pictureCount(dataset: Dataset): number {
  return frameCount(dataset) || (overlayCanvas(dataset)?.frames ?? 0);
}

/** A frame and how to show it. Overlays with no pixel data get a black one. */
async function groundOf(
  file: DicomFile,
  dataset: Dataset,
  index: number,
  window: RenderOptions['window'],
): Promise<[EncodedFrame, DisplayParameters]> {
  const canvas = frameCount(dataset) === 0 && overlayCanvas(dataset);
  if (!canvas) {
    const frame = await loadFrame(file, dataset, index);
    return [frame, await displayParametersOf(file, dataset, index, frame.format, window)];
  }
  const { width, height, frames } = canvas;
  if (!(index >= 0 && index < frames)) {
    throw new Failure('not-found', `There is no frame ${index + 1}: the instance has ${frames}`);
  }
  const format = pixelFormatOf(Dataset.of({ Rows: height, Columns: width, BitsAllocated: 8 }));
  checkFrameSize(format);
  const frame = { syntax: EXPLICIT_LITTLE, format, bytes: new Uint8Array(width * height) };
  return [frame, { modality: { slope: 1, intercept: 0 }, inverse: false }];
}

/** A frame, counted from 0, as PNG or JPEG, made off the event loop. Bad options are an 'invalid' Failure. */
export async function renderFrame(
  file: DicomFile,
  dataset: Dataset,
  index: number,
  options: RenderOptions,
): Promise<Rendered> {
  const { mediaType, window, region, viewport, enlarge, flip, quality = 90 } = options;
  check(Number.isInteger(quality) && quality >= 1 && quality <= 100, 'Quality must be a whole number from 1 to 100');
  if (typeof window === 'object') {
    check(
      Number.isFinite(window.center + window.width) && window.width > 0,
      'A window needs a centre and a width above 0',
    );
  }
  const [frame, display] = await groundOf(file, dataset, index, window);
  const rendered = await renderInThread(frame, {
    display,
    overlays: await readOverlays(file, dataset, index),
    aspect: aspectOf(dataset, index),
    framing: { region, viewport, enlarge },
    flip,
    mediaType,
    quality,
  });
  return { ...rendered, bytes: bufferOf(rendered.bytes) };
}

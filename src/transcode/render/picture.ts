/** The greyscale and colour pipelines: from stored values to 8-bit grey or RGB (PS3.4 N.2). */

import { Failure } from '../../base/errors.js';
import { ybrToRgb } from '../codecs/samples.js';
import type { DecodedFrame, PixelFormat } from '../format.js';
import type { DisplayParameters, Window } from './display.js';
import { lookUp, type Lut } from './lut.js';
import { storedValues, type Values } from './stored-values.js';

export interface Picture {
  width: number;
  height: number;
  channels: number;
  data: Uint8ClampedArray;
}

export function toPicture(frame: DecodedFrame, display: DisplayParameters): Picture & { window?: Window } {
  const { format } = frame;
  const size = { width: format.columns, height: format.rows };
  const values = storedValues(frame);
  if (format.samplesPerPixel === 3) return { ...size, channels: 3, data: colour(values, format) };
  if (format.samplesPerPixel !== 1) throw new Failure('unsupported', `Cannot render ${format.photometric}`);
  if (display.palette) return { ...size, channels: 3, data: fromPalette(values, display.palette) };
  return { ...size, channels: 1, ...grey(values, display) };
}

function colour(values: Values, { photometric, bitsStored }: PixelFormat): Uint8ClampedArray {
  const data = new Uint8ClampedArray(values.length);
  const scale = 255 / (2 ** bitsStored - 1);
  for (let at = 0; at < data.length; at++) data[at] = values[at]! * scale;
  if (photometric.startsWith('YBR_PARTIAL')) {
    data.forEach((value, at) => (data[at] = at % 3 ? ((value - 128) * 255) / 224 + 128 : ((value - 16) * 255) / 219));
  }
  if (/^YBR_(FULL|PARTIAL)/.test(photometric)) ybrToRgb(data, 8);
  return data;
}

function fromPalette(values: Values, palette: Lut[]): Uint8ClampedArray {
  const data = new Uint8ClampedArray(values.length * 3);
  palette.forEach((lut, channel) => {
    for (let at = 0; at < values.length; at++)
      data[at * 3 + channel] = (lookUp(lut, values[at]!) * 255) / lut.maxOutput;
  });
  return data;
}

function grey(values: Values, { modality, voi, inverse, padding }: DisplayParameters) {
  const measure =
    'slope' in modality
      ? (value: number) => value * modality.slope + modality.intercept
      : (value: number) => lookUp(modality, value);
  const chosen = voi ?? fullRange(values, measure, padding);
  const level = 'center' in chosen ? windowing(chosen) : (value: number) => lookUp(chosen, value) / chosen.maxOutput;
  const data = new Uint8ClampedArray(values.length);
  for (let at = 0; at < data.length; at++) {
    const brightness = 255 * level(measure(values[at]!));
    data[at] = inverse ? 255 - brightness : brightness;
  }
  return { data, window: 'center' in chosen ? chosen : undefined };
}

function fullRange(values: Values, measure: (value: number) => number, padding: DisplayParameters['padding']): Window {
  const [from, to] = padding ?? [Infinity, -Infinity];
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value) || (value >= from && value <= to)) continue;
    const measured = measure(value);
    if (measured < low) low = measured;
    if (measured > high) high = measured;
  }
  if (low > high) low = high = 0;
  // A uniform frame is black if its value is zero or below, and otherwise white, which suits a full mask.
  if (low === high) [low, high] = low > 0 ? [0, high] : [low, low + 1];
  return { center: (low + high) / 2, width: high - low, function: 'LINEAR_EXACT' };
}

/** The window as a function that gives 0 for black and 1 for white, unclamped (PS3.3 C.11.2.1.2, C.11.2.1.3). */
function windowing({ center, width, function: shape }: Window): (value: number) => number {
  if (shape === 'SIGMOID') return (value) => 1 / (1 + Math.exp((-4 * (value - center)) / width));
  // LINEAR does not allow widths below 1, but float images store them anyway.
  if (shape === 'LINEAR_EXACT' || width < 1) return (value) => (value - center) / width + 0.5;
  if (width === 1) return (value) => Number(value > center - 0.5);
  return (value) => (value - (center - 0.5)) / (width - 1) + 0.5;
}

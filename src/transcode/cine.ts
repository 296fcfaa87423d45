/** The timing of a cine loop (PS3.3 C.7.6.5). */

import type { Dataset } from '../dicom/dataset.js';
import { frameCount } from './frames.js';

/** Anything outside these is a wrong value, or no loop to play. */
const isUsable = (milliseconds = 0) => milliseconds >= 1 && milliseconds <= 60_000;

/**
 * The milliseconds for which each frame is shown, or one number for all. Undefined if the instance does not say. The
 * times of acquisition come before the rates, which are rounded to whole numbers.
 */
export function frameTimesOf(dataset: Dataset): number[] | undefined {
  // Each value is the time since the frame before, so the first is 0 and the last frame has none.
  const steps = dataset
    .numbers('FrameTimeVector')
    .slice(1)
    .map((step) => step ?? 0);
  const mean = steps.reduce((sum, step) => sum + step, 0) / steps.length;
  if (steps.length === frameCount(dataset) - 1 && steps.every(isUsable) && isUsable(mean)) return [...steps, mean];
  const rates = ['RecommendedDisplayFrameRate', 'CineRate'].map((keyword) => 1000 / (dataset.number(keyword) ?? 0));
  const time = [dataset.number('FrameTime'), ...rates, mean].find(isUsable);
  return time ? [time] : undefined;
}

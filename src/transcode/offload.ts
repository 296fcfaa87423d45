/** Runs frame decoding and rendering in the thread pool, off the event loop. */

import { availableParallelism } from 'node:os';
import { Limits } from '../base/limits.js';
import type { DecodedFrame, PixelFormat } from './format.js';
import { createPool } from './pool.js';
import type { RenderJob, RenderResult } from './render/render-pixels.js';

/** A frame in memory, still in its transfer syntax. */
export interface EncodedFrame {
  syntax: string;
  format: PixelFormat;
  bytes: Uint8Array;
}

export interface Job {
  frame: EncodedFrame;
  wanted?: PixelFormat;
  renderJob?: RenderJob;
}

const run = createPool(new URL('./thread.js', import.meta.url), {
  threads: Math.min(4, availableParallelism()),
  jobMs: Limits.codecMs,
  idleMs: 60_000,
});

/** In the `wanted` format, or else in the one that suits the frame's stream. */
export function decodeInThread(frame: EncodedFrame, wanted?: PixelFormat): Promise<DecodedFrame> {
  return run({ frame, wanted } satisfies Job) as Promise<DecodedFrame>;
}

export function renderInThread(frame: EncodedFrame, renderJob: RenderJob): Promise<RenderResult> {
  return run({ frame, renderJob } satisfies Job) as Promise<RenderResult>;
}

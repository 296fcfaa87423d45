/** The entry point of a thread in the pool: decodes a frame, and renders it if asked. */

import { isFailure, messageOf } from '../base/errors.js';
import { decode } from './codecs/decode.js';
import type { Job } from './offload.js';
import type { Reply } from './pool.js';

export default async function runJob({ frame, renderJob }: Job): Promise<Reply> {
  try {
    const decoded = await decode(frame);
    if (!renderJob) return { result: decoded };
    const { renderPixels } = await import('./render/render-pixels.js');
    return { result: await renderPixels(decoded, renderJob) };
  } catch (error) {
    if (isFailure(error)) return { kind: error.kind, message: error.message };
    return { kind: 'unreadable', message: `Cannot decode a frame: ${messageOf(error)}` };
  }
}

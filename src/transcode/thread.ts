/** The entry point of a thread in the pool: decodes a frame, and renders it if asked. */

import { isFailure, messageOf } from '../base/errors.js';
import { decode } from './codecs/decode.js';
import type { Job } from './offload.js';
import type { Reply } from './pool.js';

export default async function runJob({ frame, wanted, renderJob }: Job): Promise<Reply> {
  try {
    const decoded = await decode(frame, wanted);
    if (!renderJob) return { result: decoded };
    const { renderPixels } = await import('./render/render-pixels.js');
    return { result: await renderPixels(decoded, renderJob) };
  } catch (error) {
    if (isFailure(error)) return { kind: error.kind, message: error.message };
    // A codec in WebAssembly may stop with no more than "unreachable".
    const trapped = error instanceof Error && error.name === 'RuntimeError';
    const cause = trapped ? `its stream is damaged (${error.message})` : messageOf(error);
    return { kind: 'unreadable', message: `Cannot decode a frame: ${cause}` };
  }
}

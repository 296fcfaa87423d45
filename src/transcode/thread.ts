/** The entry point of a pixel thread. */
import { parentPort } from 'node:worker_threads';
import { isFailure, messageOf } from '../base/errors.js';
import { decode } from './codecs/decode.js';
import type { Job } from './offload.js';
import type { Reply } from './pool.js';

async function answer({ frame }: Job): Promise<Reply> {
  try {
    return { result: await decode(frame) };
  } catch (error) {
    if (isFailure(error)) return { kind: error.kind, message: error.message };
    return { kind: 'unreadable', message: `Cannot decode a frame: ${messageOf(error)}` };
  }
}

parentPort?.on('message', (job: Job) => void answer(job).then((reply) => parentPort?.postMessage(reply)));

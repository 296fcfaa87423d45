/** The entry point of the thread that reads a photograph. */

import { isFailure, messageOf } from '../../base/errors.js';
import type { Reply } from '../pool.js';
import { bufferOf } from '../reader.js';
import { fromJpeg } from './jpeg.js';
import { photographTypeOf } from './photograph.js';
import { fromPng } from './png.js';

export default async function read(bytes: Uint8Array): Promise<Reply> {
  const file = bufferOf(bytes);
  try {
    return { result: photographTypeOf(file) === 'png' ? fromPng(file) : await fromJpeg(file) };
  } catch (error) {
    if (isFailure(error, 'limit', 'invalid')) return { kind: error.kind, message: error.message };
    return { kind: 'unreadable', message: `The photograph is damaged: ${messageOf(error)}` };
  }
}

/** Decides how much of an instance is verified before its video, document or bulk value is sent over HTTP. */

import type { IncomingMessage } from 'node:http';
import type { Purpose } from '../storage/archive/index.js';

/** A player asks for many ranges of one video, and a large one cannot be read in full for each. */
export function purposeOf(request: Pick<IncomingMessage, 'headers'>): Purpose {
  return request.headers.range === undefined ? 'value' : 'pixels';
}

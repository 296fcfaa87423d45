/** How far an instance is checked before a video, a document or a bulk value of it goes out over HTTP. */

import type { IncomingMessage } from 'node:http';
import type { Purpose } from '../storage/archive/index.js';

/** A player asks for many ranges of one video, and a large one cannot be read through for each. */
export function purposeOf(request: Pick<IncomingMessage, 'headers'>): Purpose {
  return request.headers.range === undefined ? 'value' : 'pixels';
}

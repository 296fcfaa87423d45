/** Streams the body of a request. */

import type { IncomingMessage } from 'node:http';
import { Failure } from '../base/errors.js';

export async function* bodyOf(request: IncomingMessage): AsyncGenerator<Buffer, void, void> {
  try {
    // After a refusal, the connection must stay open and the rest of the body be read, or the response is lost.
    yield* request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  } catch (cause) {
    throw new Failure('aborted', 'The client left before the end of its request', { cause });
  }
}

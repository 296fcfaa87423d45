/** Lets a client keep a response, and ask whether it still holds (RFC 9110 13.1.2, RFC 9111 5.2.2). */

import type { Response } from 'express';

/**
 * Sets the ETag, and says whether the client has that version. Only its own cache may keep the response, and must ask
 * each time, so that every use needs a login and is audited. The tag is weak, since gzip changes the bytes.
 */
export function clientHas(response: Response, version: string): boolean {
  response.set({ ETag: `W/"${version}"`, 'Cache-Control': 'private, no-cache' });
  // Express's `fresh` is false for any request with Cache-Control: no-cache, which fetch() adds to If-None-Match.
  const held = (response.req.get('If-None-Match') ?? '').split(',').map((tag) => tag.trim().replace(/^W\//, ''));
  return held.includes(`"${version}"`) || held.includes('*');
}

/** Leaves out the instances that a client accepts in no form, and says so with 206 (PS3.18 10.4.3.1). */

import { plural } from '../../base/text.js';
import { HttpError } from '../../http/errors.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { warn, type Exchange } from '../exchange.js';
import type { InstanceAccess } from '../instance-access.js';

/**
 * The target's instances, unaudited, but those for which `negotiate` throws a 406, which is passed on if that is all of
 * them. The status must be known before the first byte, so this is a pass of its own.
 */
export async function leaveOutUnacceptable(
  access: InstanceAccess,
  exchange: Exchange,
  negotiate: (stored: StoredInstance) => unknown,
): Promise<StoredInstance[]> {
  const leftOut = new Set<string>();
  let refusal: HttpError | undefined;
  const all = await access.findUnaudited(exchange.target);
  for (const stored of all) {
    try {
      await negotiate(stored);
    } catch (error) {
      if (!(error instanceof HttpError) || error.status !== 406) throw error;
      refusal ??= error;
      leftOut.add(stored.sopInstanceUid);
    }
  }
  if (!refusal) return all;
  if (leftOut.size === all.length) throw refusal;
  const [first] = leftOut;
  exchange.response.status(206);
  warn(
    exchange,
    `Left out ${leftOut.size} of ${plural(all.length, 'instance')}, starting with ${first}. ${refusal.message}`,
  );
  return all.filter(({ sopInstanceUid }) => !leftOut.has(sopInstanceUid));
}

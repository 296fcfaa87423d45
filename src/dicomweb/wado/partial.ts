/** Leaves out the instances that a client accepts in no form, and says so with 206 (PS3.18 10.4.3.1). */

import { plural } from '../../base/text.js';
import { HttpError } from '../../http/errors.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { warn, type Exchange } from '../exchange.js';
import type { InstanceAccess } from '../instance-access.js';

/**
 * The SOP Instance UIDs of those for which `negotiate` throws a 406, which is passed on if that is all of them. The
 * status must be known before the first byte, so this is a pass of its own.
 */
export async function leaveOutUnacceptable(
  access: InstanceAccess,
  exchange: Exchange,
  negotiate: (stored: StoredInstance) => unknown,
): Promise<ReadonlySet<string>> {
  const leftOut = new Set<string>();
  let refusal: HttpError | undefined;
  let count = 0;
  for await (const stored of access.findUnaudited(exchange.target)) {
    count++;
    try {
      await negotiate(stored);
    } catch (error) {
      if (!(error instanceof HttpError) || error.status !== 406) throw error;
      refusal ??= error;
      leftOut.add(stored.sopInstanceUid);
    }
  }
  if (!refusal) return leftOut;
  if (leftOut.size === count) throw refusal;
  const [first] = leftOut;
  exchange.response.status(206);
  warn(
    exchange,
    `Left out ${leftOut.size} of ${plural(count, 'instance')}, starting with ${first}. ${refusal.message}`,
  );
  return leftOut;
}

/** The overview's totals, which are cached for a large archive. */

import { within } from '../../base/async.js';
import type { Statistics } from '../../storage/index/index.js';

export interface Totals {
  studies: number;
  instances: number;
  bytes: number;
  /** Arrivals per day in the server's time zone, ending today. */
  days: { start: number; instances: number }[];
  countedAt: number;
}

const DAYS = 30;
/** Up to this many instances, counting is quick. */
const SMALL_ARCHIVE = 20_000;
/** The pause after a count is this many times its duration, so counting takes at most 1% of the time. */
const PAUSE_FACTOR = 100;
const MAX_WAIT_MS = 500;

async function countAll(statistics: Statistics): Promise<Totals> {
  const countedAt = Date.now();
  const today = new Date(countedAt);
  const midnight = (daysAgo: number) =>
    new Date(today.getFullYear(), today.getMonth(), today.getDate() - daysAgo).getTime();
  const days = [];
  for (let ago = DAYS - 1; ago >= 0; ago--) {
    const instances = await statistics.arrivalsBetween(midnight(ago), midnight(ago - 1));
    days.push({ start: midnight(ago), instances });
  }
  return { studies: await statistics.count('STUDY'), ...(await statistics.sumInstances()), days, countedAt };
}

/** A large archive returns the previous totals while it counts again, and none during its first count. */
export function totalsOf(statistics: Statistics): () => Promise<Totals | undefined> {
  let latest: Totals | undefined;
  let counting: Promise<void> | undefined;
  let pauseUntil = 0;
  return async () => {
    if (!counting && Date.now() >= pauseUntil) {
      counting = countAll(statistics)
        .then((totals) => {
          latest = totals;
          // A small archive is counted every time, since its user may be waiting for the first images.
          pauseUntil =
            totals.instances < SMALL_ARCHIVE ? 0 : Date.now() + PAUSE_FACTOR * (Date.now() - totals.countedAt);
        })
        .finally(() => (counting = undefined));
    }
    if (counting) await within(MAX_WAIT_MS, counting);
    return latest;
  };
}

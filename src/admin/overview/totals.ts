import { within } from '../../base/async.js';
import type { Statistics } from '../../storage/index/index.js';

export interface Totals {
  studies: number;
  instances: number;
  bytes: number;
  /** Arrivals by the server's calendar, ending today. */
  days: { start: number; instances: number }[];
  countedAt: number;
}

const DAYS = 30;
/** Up to here counting is quick. */
const SMALL_ARCHIVE = 20_000;
/** Counting takes at most a hundredth of the time, however large the archive. */
const REST_FACTOR = 100;
const PATIENCE_MS = 500;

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

/** The overview's sums. A large archive shows the last ones while it counts again, and none during its first count. */
export function totalsOf(statistics: Statistics): () => Promise<Totals | undefined> {
  let latest: Totals | undefined;
  let counting: Promise<void> | undefined;
  let restUntil = 0;
  return async () => {
    if (!counting && Date.now() >= restUntil) {
      counting = countAll(statistics)
        .then((totals) => {
          latest = totals;
          // A small archive, where the first images are awaited, is counted every time.
          restUntil = totals.instances < SMALL_ARCHIVE ? 0 : Date.now() + REST_FACTOR * (Date.now() - totals.countedAt);
        })
        .finally(() => (counting = undefined));
    }
    if (counting) await within(PATIENCE_MS, counting);
    return latest;
  };
}

import { within } from '../../base/async.js';
import type { Database } from '../../db/database.js';

export interface Totals {
  studies: number;
  instances: number;
  bytes: number;
  /** Arrivals by the server's calendar, ending today. */
  days: { start: number; instances: number }[];
  countedAt: number;
}

const DAYS = 30;
/** Rows to a statement, so that no other read waits long behind the sums. */
const STRIDE = 20_000;
/** Counting takes at most a hundredth of the time, however large the archive. */
const REST_FACTOR = 100;
const PATIENCE_MS = 500;

async function sumInstances(db: Database): Promise<{ instances: number; bytes: number }> {
  const sums = { instances: 0, bytes: 0 };
  const sql = `select count(*) as n, coalesce(sum(data_length), 0) as bytes, max(id) as last
    from (select id, data_length from instances where id > ? order by id limit ?) stride`;
  for (let after = 0; ;) {
    const [row] = await db.select<{ n: number; bytes: number; last: number }>(sql, [after, STRIDE]);
    if (!row?.n) return sums;
    sums.instances += row.n;
    sums.bytes += row.bytes;
    after = row.last;
  }
}

async function countAll(db: Database): Promise<Totals> {
  const countedAt = Date.now();
  const count = async (from: string, ...bindings: number[]) =>
    (await db.select<{ n: number }>(`select count(*) as n from ${from}`, bindings))[0]?.n ?? 0;
  const today = new Date(countedAt);
  const midnight = (daysAgo: number) =>
    new Date(today.getFullYear(), today.getMonth(), today.getDate() - daysAgo).getTime();
  const days = [];
  for (let ago = DAYS - 1; ago >= 0; ago--) {
    const instances = await count(
      'instances where received_at >= ? and received_at < ?',
      midnight(ago),
      midnight(ago - 1),
    );
    days.push({ start: midnight(ago), instances });
  }
  return { studies: await count('studies'), ...(await sumInstances(db)), days, countedAt };
}

/** The overview's sums. A large archive shows the last ones while it counts again, and none during its first count. */
export function totalsOf(db: Database): () => Promise<Totals | undefined> {
  let latest: Totals | undefined;
  let counting: Promise<void> | undefined;
  let restUntil = 0;
  return async () => {
    if (!counting && Date.now() >= restUntil) {
      counting = countAll(db)
        .then((totals) => {
          latest = totals;
          // A small archive, where the first images are awaited, is counted every time.
          restUntil = totals.instances < STRIDE ? 0 : Date.now() + REST_FACTOR * (Date.now() - totals.countedAt);
        })
        .finally(() => (counting = undefined));
    }
    if (counting) await within(PATIENCE_MS, counting);
    return latest;
  };
}

/** Counts and sums over the whole index, for the overview and the metrics. */

import type { Database } from '../../db/database.js';
import { countRows } from '../../db/paging.js';
import { TABLES, type Level } from '../../model/keys.js';
import { UsageCounter, type Usage } from './usage.js';

/** Rows to a statement, so that no other read waits long behind a sum. */
const STRIDE = 2000;

export class Statistics {
  private readonly usage: UsageCounter;

  constructor(private readonly db: Database) {
    this.usage = new UsageCounter(db);
  }

  count(level: Level): Promise<number> {
    return countRows(this.db.read(TABLES[level]));
  }

  /** Current instances that arrived from `start` on, and before `end`. */
  arrivalsBetween(start: number, end: number): Promise<number> {
    return countRows(this.db.read('instances').where('received_at', '>=', start).where('received_at', '<', end));
  }

  /** 0 for an empty archive. */
  async lastArrival(): Promise<number> {
    const [row] = await this.db.select<{ time: number | null }>('select max(received_at) as time from instances');
    return row?.time ?? 0;
  }

  /** Current instances, and the size of their data sets. */
  async sumInstances(): Promise<{ instances: number; bytes: number }> {
    const sums = { instances: 0, bytes: 0 };
    const sql = `select count(*) as n, coalesce(sum(data_length), 0) as bytes, max(id) as last
      from (select id, data_length from instances where id > ? order by id limit ?) stride`;
    for (let after = 0; ;) {
      const [row] = await this.db.select<{ n: number; bytes: number; last: number }>(sql, [after, STRIDE]);
      if (!row?.n) return sums;
      sums.instances += row.n;
      sums.bytes += row.bytes;
      after = row.last;
    }
  }

  /** Several entries for each area, to be added up. */
  usageByArea(): Promise<Usage[]> {
    return this.usage.take();
  }
}

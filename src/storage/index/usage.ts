/** Counts the instances and bytes in each storage area, for the metrics. */

import type { Database } from '../../db/database.js';

export interface Usage {
  area: number;
  instances: number;
  bytes: number;
}

/**
 * Instances and bytes per area, without reading the whole table for each scrape. It keeps the totals of each block of
 * row IDs, and counts again only the newest blocks and a few older ones in turn. So arrivals show at once, and in a
 * large archive a deletion shows when its block is next counted.
 */
export class UsageCounter {
  /** In the order in which they were counted. */
  private readonly blocks = new Map<number, Usage[]>();
  private newest = 0;

  constructor(
    private readonly db: Database,
    private readonly blockRows = 10_000,
    private readonly olderBlocks = 3,
  ) {}

  async take(): Promise<Usage[]> {
    const [row] = await this.db.select<{ id: number | null }>('select max(id) as id from instances');
    const newest = Math.max(this.newest, Math.floor(Number(row?.id) / this.blockRows));
    const due = [...this.blocks.keys()].filter((block) => block < this.newest).slice(0, this.olderBlocks);
    for (let block = this.newest; block <= newest; block++) due.push(block);
    for (const block of due) {
      const usage = await this.db.select<Usage>(
        `select area_id as area, count(*) as instances, sum(data_offset + data_length) as bytes
         from instances where id >= ? and id < ? group by area_id`,
        [block * this.blockRows, (block + 1) * this.blockRows],
      );
      this.blocks.delete(block);
      this.blocks.set(block, usage);
    }
    this.newest = newest;
    return [...this.blocks.values()].flat();
  }
}

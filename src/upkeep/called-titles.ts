/** The AE titles that the archive answers to besides those of its settings. They need no restart. */

import { LRUCache } from 'lru-cache';
import { Failure } from '../base/errors.js';
import { aeTitle, validate } from '../base/validate.js';
import type { Database } from '../db/database.js';
import { MaintenanceState } from '../storage/index/index.js';

/** A change by another process takes effect within this time. */
const CACHE_TTL_MS = 500;

export class CalledTitles {
  private readonly state: MaintenanceState;
  private readonly cache = new LRUCache<'all', string[]>({
    max: 1,
    ttl: CACHE_TTL_MS,
    ttlResolution: 0,
    allowStaleOnFetchRejection: true,
    ignoreFetchAbort: true,
    fetchMethod: () => this.list(),
  });

  constructor(private readonly db: Database) {
    this.state = new MaintenanceState(db);
  }

  async list(): Promise<string[]> {
    return (await this.state.read('calledTitles')) ?? [];
  }

  async has(title: string): Promise<boolean> {
    return (await this.cache.forceFetch('all')).includes(title);
  }

  /** Throws InvalidFields. */
  async add(title: string): Promise<void> {
    const valid = validate(aeTitle, title);
    await this.change((titles) => [...new Set([...titles, valid])]);
  }

  async remove(title: string): Promise<void> {
    await this.change((titles) => {
      if (!titles.includes(title)) throw new Failure('not-found', `${title} is not a title that was allowed here`);
      return titles.filter((each) => each !== title);
    });
  }

  private async change(changed: (titles: string[]) => string[]): Promise<void> {
    await this.db.write(async (trx) =>
      this.state.write('calledTitles', changed((await this.state.read('calledTitles', trx)) ?? []), trx),
    );
    this.cache.clear();
  }
}

/** Login sessions. They are in the database, so they survive a restart and are valid on every server. */

import { LRUCache } from 'lru-cache';
import { DAY_MS } from '../base/time.js';
import type { Database } from '../db/database.js';
import { ACCOUNT_COLUMNS, type Account } from './accounts.js';
import { digestOf, generateSecret } from './secrets.js';

/** Even an active session ends after a week. */
const LONGEST_MS = 7 * DAY_MS;
const TOUCH_EVERY_MS = 20_000;

export class Sessions {
  private readonly touched = new LRUCache<string, true>({ max: 1000, ttl: TOUCH_EVERY_MS });

  constructor(
    private readonly db: Database,
    private readonly idleMs: number,
  ) {}

  /** Returns the cookie's value. */
  async begin(account: Account): Promise<string> {
    const secret = generateSecret();
    const now = Date.now();
    await this.db.write(async (trx) => {
      await trx('sessions')
        .where('created_at', '<', now - LONGEST_MS)
        .delete();
      await trx('sessions').insert({ hash: digestOf(secret), account_id: account.id, created_at: now, used_at: now });
    });
    return secret;
  }

  async accountOf(secret: string): Promise<Account | undefined> {
    const now = Date.now();
    return this.db
      .read('sessions')
      .join('accounts', 'accounts.id', 'account_id')
      .where({ hash: digestOf(secret) })
      .where('sessions.created_at', '>', now - LONGEST_MS)
      .where('used_at', '>', now - this.idleMs)
      .first<Account | undefined>(...ACCOUNT_COLUMNS);
  }

  /** Restarts the idle timeout. */
  touch(secret: string): void {
    const hash = digestOf(secret);
    if (this.touched.has(hash)) return;
    this.touched.set(hash, true);
    this.db.writeBehind((trx) => trx('sessions').where({ hash }).update({ used_at: Date.now() }), hash);
  }

  async end(secret: string): Promise<void> {
    await this.db.write((trx) =>
      trx('sessions')
        .where({ hash: digestOf(secret) })
        .delete(),
    );
  }
}

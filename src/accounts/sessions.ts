import type { Database } from '../db/database.js';
import { ACCOUNT_COLUMNS, type Account } from './accounts.js';
import { digestOf, generateSecret } from './secrets.js';

/** However busy, a session ends after a week. */
const LONGEST_MS = 7 * 86_400_000;
const TOUCH_EVERY_MS = 20_000;

/** Logged-in browsers. They are in the database, so they outlast a restart and hold on every server. */
export class Sessions {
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
    const hash = digestOf(secret);
    const now = Date.now();
    const row = await this.db
      .read('sessions')
      .join('accounts', 'accounts.id', 'account_id')
      .where({ hash })
      .where('sessions.created_at', '>', now - LONGEST_MS)
      .where('used_at', '>', now - this.idleMs)
      .first<(Account & { usedAt: number }) | undefined>(...ACCOUNT_COLUMNS, 'used_at as usedAt');
    if (!row) return undefined;
    const { usedAt, ...account } = row;
    if (now - usedAt > TOUCH_EVERY_MS)
      this.db.writeBehind((trx) => trx('sessions').where({ hash }).update({ used_at: now }), hash);
    return account;
  }

  async end(secret: string): Promise<void> {
    await this.db.write((trx) =>
      trx('sessions')
        .where({ hash: digestOf(secret) })
        .delete(),
    );
  }
}

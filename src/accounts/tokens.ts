/** Bearer tokens for programs. A token acts as its account, until either is removed. */

import { z } from 'zod';
import { Failure } from '../base/errors.js';
import { validate } from '../base/validate.js';
import type { Database } from '../db/database.js';
import { ACCOUNT_COLUMNS, type Account } from './accounts.js';
import { digestOf, generateSecret } from './secrets.js';

export interface Token {
  id: number;
  accountId: number;
  label: string;
  createdAt: number;
  usedAt: number | null;
}

const TOUCH_EVERY_MS = 60_000;
const label = z
  .string()
  .trim()
  .regex(/^\P{Cc}{1,64}$/u, 'must be 1 to 64 characters that say what the token is for');

export class Tokens {
  constructor(private readonly db: Database) {}

  list(): Promise<Token[]> {
    return this.db
      .read('tokens')
      .orderBy('id')
      .select<Token[]>('id', 'account_id as accountId', 'label', 'created_at as createdAt', 'used_at as usedAt');
  }

  /** Returns the secret, which cannot be retrieved later. */
  async issue(account: Account, given: unknown): Promise<string> {
    const fields = validate(z.object({ label }), { label: given });
    const secret = `filmroom_${generateSecret()}`;
    const row = { ...fields, hash: digestOf(secret), account_id: account.id, created_at: Date.now() };
    await this.db.write((trx) => trx('tokens').insert(row));
    return secret;
  }

  /** An admin may revoke anyone's. */
  async revoke(id: number, by: Account): Promise<Token> {
    const token = (await this.list()).find((each) => each.id === id);
    if (!token || (token.accountId !== by.id && by.role !== 'admin'))
      throw new Failure('not-found', `You have no token with the ID ${id}`);
    await this.db.write((trx) => trx('tokens').where({ id }).delete());
    return token;
  }

  async accountOf(secret: string): Promise<Account | undefined> {
    const hash = digestOf(secret);
    const row = await this.db
      .read('tokens')
      .join('accounts', 'accounts.id', 'account_id')
      .where({ hash })
      .first<(Account & { usedAt: number | null }) | undefined>(...ACCOUNT_COLUMNS, 'used_at as usedAt');
    if (!row) return undefined;
    const { usedAt, ...account } = row;
    const now = Date.now();
    if (now - (usedAt ?? 0) > TOUCH_EVERY_MS)
      this.db.writeBehind((trx) => trx('tokens').where({ hash }).update({ used_at: now }), hash);
    return account;
  }
}

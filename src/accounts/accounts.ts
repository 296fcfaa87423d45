/** User accounts and their roles. */

import type { Knex } from 'knex';
import { z } from 'zod';
import { Failure, InvalidFields } from '../base/errors.js';
import { validate } from '../base/validate.js';
import { insertRow, type Database, type Transaction } from '../db/database.js';
import { generatePassword, hashPassword } from './secrets.js';

export const ROLES = ['admin', 'viewer'] as const;
export type Role = (typeof ROLES)[number];
export const FIRST_ADMIN = 'admin';

export interface Account {
  id: number;
  name: string;
  role: Role;
  createdAt: number;
}

export const ACCOUNT_COLUMNS = ['accounts.id', 'accounts.name', 'accounts.role', 'accounts.created_at as createdAt'];

const name = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^[a-z0-9][a-z0-9._@-]{0,63}$/, 'must be 1 to 64 letters, digits or . _ @ -, starting with a letter or digit');
const role = z.enum(ROLES, { error: `must be ${ROLES.join(' or ')}` });
const password = z.string().min(8, 'must be at least 8 characters').max(256, 'must be at most 256 characters');

/** The name as it is stored, or undefined if no account could have it. */
export function canonicalName(given: string): string | undefined {
  return name.safeParse(given).data;
}

async function refuseIfLastAdmin(trx: Transaction, leaving: Account): Promise<void> {
  const admins = await trx('accounts').where({ role: 'admin' }).limit(2).pluck<number[]>('id');
  if (admins.length > 1 || admins[0] !== leaving.id) return;
  throw new Failure('conflict', `${leaving.name} is the last admin. Make another account an admin first.`);
}

export class Accounts {
  constructor(private readonly db: Database) {}

  list(): Promise<Account[]> {
    return this.db.read('accounts').orderBy('name').select<Account[]>(ACCOUNT_COLUMNS);
  }

  /** By ID or by name. */
  async get(key: number | string): Promise<Account> {
    const wanted = typeof key === 'string' ? canonicalName(key) : key;
    const account = (await this.list()).find(({ id, name }) => id === wanted || name === wanted);
    if (!account) throw new Failure('not-found', `There is no account ${key}`);
    return account;
  }

  async withHash(name: string): Promise<{ account: Account; hash: string } | undefined> {
    const row = await this.db
      .read('accounts')
      .where({ name })
      .first<(Account & { hash: string }) | undefined>(...ACCOUNT_COLUMNS, 'password_hash as hash');
    if (!row) return undefined;
    const { hash, ...account } = row;
    return { account, hash };
  }

  async add(input: unknown): Promise<Account> {
    const { password: plain, ...fields } = validate(z.object({ name, role, password }), input);
    const row = { ...fields, password_hash: await hashPassword(plain), created_at: Date.now() };
    const id = await this.db.write(async (trx) => {
      if (await trx('accounts').where({ name: row.name }).first('id'))
        throw new InvalidFields({ name: `there is an account ${row.name} already` });
      return insertRow(trx, 'accounts', row);
    });
    return this.get(id);
  }

  /** Creates an admin if there is none yet, as on the first start. Returns the password if it was generated. */
  async ensureAdmin(chosen: string | undefined): Promise<string | undefined> {
    const existing = (db: Knex) =>
      db('accounts').where({ role: 'admin' }).orWhere({ name: FIRST_ADMIN }).first<object | undefined>('id');
    if (await existing(this.db.read)) return undefined;
    const plain = chosen ?? generatePassword();
    const row = { name: FIRST_ADMIN, role: 'admin', password_hash: await hashPassword(plain), created_at: Date.now() };
    const added = await this.db.write(async (trx) => !(await existing(trx)) && insertRow(trx, 'accounts', row));
    return added && !chosen ? plain : undefined;
  }

  /** Also logs the account out of every browser. */
  async setPassword({ id }: Account, given: unknown): Promise<void> {
    const hash = await hashPassword(validate(z.object({ password }), { password: given }).password);
    await this.db.write(async (trx) => {
      await trx('accounts').where({ id }).update({ password_hash: hash });
      await trx('sessions').where({ account_id: id }).delete();
    });
  }

  async setRole(account: Account, given: unknown): Promise<Role> {
    const change = validate(z.object({ role }), { role: given });
    await this.db.write(async (trx) => {
      if (change.role !== 'admin') await refuseIfLastAdmin(trx, account);
      await trx('accounts').where({ id: account.id }).update(change);
    });
    return change.role;
  }

  /** Also removes its sessions and tokens. */
  async remove(account: Account): Promise<void> {
    await this.db.write(async (trx) => {
      await refuseIfLastAdmin(trx, account);
      await trx('accounts').where({ id: account.id }).delete();
    });
  }
}

/** Hashing and generation of passwords, session secrets and tokens. */

import { createHash, randomBytes, randomInt, scrypt, timingSafeEqual } from 'node:crypto';
import { batching } from '../base/async.js';
import { MiB } from '../base/limits.js';

/** 32 MiB and about a seventh of a second. Each hash records its own cost, so this can be raised. */
const COST = { N: 2 ** 15, r: 8, p: 2 };
const KEY_BYTES = 32;

/** One at a time, so that a flood of logins takes one core and one thread, and no more memory. */
const derive = batching<{ password: string; salt: Buffer; cost: typeof COST }, Buffer>(async (batch) => {
  for (const { item, resolve, reject, promise } of batch) {
    scrypt(item.password.normalize('NFKC'), item.salt, KEY_BYTES, { ...item.cost, maxmem: 256 * MiB }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
    await promise;
  }
}, 1);

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const key = await derive({ password, salt, cost: COST });
  return ['scrypt', COST.N, COST.r, COST.p, salt.toString('base64'), key.toString('base64')].join('$');
}

/** Takes just as long when there is no hash, so that timing does not reveal which names exist. */
export async function verifyPassword(password: string, hash: string | undefined): Promise<boolean> {
  if (!hash) return hashPassword(password).then(() => false);
  const [, N, r, p, salt = '', key = ''] = hash.split('$');
  const cost = { N: Number(N), r: Number(r), p: Number(p) };
  return timingSafeEqual(
    await derive({ password, salt: Buffer.from(salt, 'base64'), cost }),
    Buffer.from(key, 'base64'),
  );
}

/** 79 bits, with no two characters that look alike. */
export function generatePassword(): string {
  const alphabet = 'abcdefghjkmnpqrstuvwxyz23456789';
  const group = () => Array.from({ length: 4 }, () => alphabet[randomInt(alphabet.length)]).join('');
  return Array.from({ length: 4 }, group).join('-');
}

export function generateSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** A fast hash, which is enough for a random secret, since that cannot be guessed. */
export function digestOf(secret: string): string {
  return createHash('sha256').update(secret).digest('base64url');
}

export function isSameSecret(a: string, b: string): boolean {
  return timingSafeEqual(Buffer.from(digestOf(a)), Buffer.from(digestOf(b)));
}

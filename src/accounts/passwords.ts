/** Password checks, with throttling of wrong guesses. */

import { createHmac, randomBytes } from 'node:crypto';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';
import type { Audit } from '../audit/audit.js';
import { plural } from '../base/text.js';
import { HttpError } from '../http/errors.js';
import { canonicalName, type Account, type Accounts } from './accounts.js';
import { cachedLookup } from './cached-lookup.js';
import { verifyPassword } from './secrets.js';
import { Throttle } from './throttle.js';

const FREE_PER_NAME = 5;
const FREE_PER_ADDRESS = 30;
const REMEMBER_MS = 15 * 60_000;

/** One IPv6 caller has a whole /64 to pick addresses from. */
function networkOf(address: string): string {
  return ipaddr.IPv6.isValid(address) ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':') : address;
}

/** Guesses are throttled per source address, so that an attacker cannot lock out a user at another address. */
export class Passwords {
  private readonly rows = cachedLookup((name) => this.accounts.withHash(name));
  private readonly byName = new Throttle(FREE_PER_NAME);
  private readonly byAddress = new Throttle(FREE_PER_ADDRESS);
  private readonly key = randomBytes(32);
  /**
   * Caches right passwords, so that HTTP Basic does not cost one scrypt per request; and wrong ones, so that a script
   * with an old password counts as one guess. The stored hash is part of the key, so a new password invalidates both.
   */
  private readonly results = new LRUCache<string, Promise<boolean>>({ max: 5000, ttl: REMEMBER_MS });

  constructor(
    private readonly accounts: Accounts,
    private readonly audit: Audit,
  ) {}

  /** Undefined for a wrong name or password. Throws 429 while the caller must wait. */
  async check(givenName: string, password: string, address: string): Promise<Account | undefined> {
    const name = canonicalName(givenName) ?? '';
    const row = await this.rows.get(name);
    const network = networkOf(address);
    const pair = `${network} ${name}`;
    // The wait also applies to a cached password. Otherwise guesses made while waiting would be unlimited.
    const seconds = Math.ceil(Math.max(this.byName.wait(pair), this.byAddress.wait(network)) / 1000);
    if (seconds > 0) {
      const message = `Too many wrong passwords. Try again in ${plural(seconds, 'second')}.`;
      throw new HttpError(429, message, { 'Retry-After': String(seconds) });
    }
    const key = createHmac('sha256', this.key)
      .update(JSON.stringify([pair, row?.hash, password]))
      .digest('base64');
    let result = this.results.get(key);
    if (!result) {
      this.byName.count(pair);
      this.byAddress.count(network);
      result = verifyPassword(password, row?.hash).then((right) => {
        if (right) {
          this.byName.clear(pair);
          this.byAddress.refund(network);
        } else {
          // What was typed for an unknown name may be a password.
          this.audit.record({ name: row?.account.name ?? '(unknown)', address }, 'login', 'Wrong name or password');
        }
        return right;
      });
      this.results.set(key, result);
    }
    return (await result) ? row?.account : undefined;
  }

  clearCache(): void {
    this.rows.clearCache();
  }
}

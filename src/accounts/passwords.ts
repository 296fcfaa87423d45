import { createHmac, randomBytes } from 'node:crypto';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';
import type { Audit } from '../audit/audit.js';
import { plural } from '../base/text.js';
import { HttpError } from '../http/errors.js';
import { canonicalName, type Account, type Accounts } from './accounts.js';
import { fresh } from './fresh.js';
import { verifyPassword } from './secrets.js';
import { Throttle } from './throttle.js';

const FREE_PER_NAME = 5;
const FREE_PER_ADDRESS = 30;
const REMEMBER_MS = 15 * 60_000;

/** One IPv6 caller has a whole /64 to pick addresses from. */
function networkOf(address: string): string {
  return ipaddr.IPv6.isValid(address) ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':') : address;
}

/** Checks passwords. Guesses are throttled where they come from, so that a stranger locks nobody out elsewhere. */
export class Passwords {
  private readonly rows = fresh((name) => this.accounts.withHash(name));
  private readonly byName = new Throttle(FREE_PER_NAME);
  private readonly byAddress = new Throttle(FREE_PER_ADDRESS);
  private readonly key = randomBytes(32);
  /**
   * Right passwords, so that HTTP Basic costs one scrypt and not one a request; and wrong ones, so that a script with an
   * old password counts as one guess. The stored hash is part of the key: a new password voids both.
   */
  private readonly verdicts = new LRUCache<string, Promise<boolean>>({ max: 5000, ttl: REMEMBER_MS });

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
    // Also for a remembered password, or the wait would be a way to try guesses for free.
    const seconds = Math.ceil(Math.max(this.byName.wait(pair), this.byAddress.wait(network)) / 1000);
    if (seconds > 0) {
      const message = `Too many wrong passwords. Try again in ${plural(seconds, 'second')}.`;
      throw new HttpError(429, message, { 'Retry-After': String(seconds) });
    }
    const key = createHmac('sha256', this.key)
      .update(JSON.stringify([pair, row?.hash, password]))
      .digest('base64');
    let verdict = this.verdicts.get(key);
    if (!verdict) {
      this.byName.count(pair);
      this.byAddress.count(network);
      verdict = verifyPassword(password, row?.hash).then((right) => {
        if (right) {
          this.byName.clear(pair);
          this.byAddress.refund(network);
        } else {
          // What was typed for an unknown name may be a password.
          this.audit.record({ name: row?.account.name ?? '(unknown)', address }, 'login', 'Wrong name or password');
        }
        return right;
      });
      this.verdicts.set(key, verdict);
    }
    return (await verdict) ? row?.account : undefined;
  }

  forget(): void {
    this.rows.forget();
  }
}

/** Exponential back-off for login attempts. */

import { LRUCache } from 'lru-cache';

const FIRST_WAIT_MS = 2000;
const LONGEST_WAIT_MS = 5 * 60_000;
const FORGET_MS = 60 * 60_000;

/** Counts attempts by key. After the first `free` attempts, each one doubles the wait before the next. */
export class Throttle {
  private readonly attempts = new LRUCache<string, { count: number; at: number }>({ max: 10_000, ttl: FORGET_MS });

  constructor(
    private readonly free: number,
    private readonly now = Date.now,
  ) {}

  /** Milliseconds until the next attempt is allowed; 0 if it is allowed now. */
  wait(key: string): number {
    const past = this.attempts.get(key);
    if (!past || past.count < this.free) return 0;
    const pause = Math.min(FIRST_WAIT_MS * 2 ** (past.count - this.free), LONGEST_WAIT_MS);
    return Math.max(0, past.at + pause - this.now());
  }

  /** Call before the attempt is checked, so that parallel attempts are counted in time. */
  count(key: string): void {
    this.attempts.set(key, { count: (this.attempts.get(key)?.count ?? 0) + 1, at: this.now() });
  }

  /** Takes back one attempt, which turned out to be right. */
  refund(key: string): void {
    const past = this.attempts.get(key);
    if (past) past.count = Math.max(0, past.count - 1);
  }

  clear(key: string): void {
    this.attempts.delete(key);
  }
}

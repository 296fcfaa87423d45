/** Counts associations across all workers, and slows a caller that opens too many. */

import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { Limits } from '../base/limits.js';
import type { LiveAssociation } from './protocol.js';

const MINUTE_MS = 60_000;

export class AssociationLimiter {
  private readonly live = new Map<number, LiveAssociation>();
  /** Each caller's latest calls. Callers that share a `*` node are not slowed for each other. */
  private readonly recent = new LRUCache<string, number[]>({ max: 10_000, ttl: MINUTE_MS });

  constructor(private readonly settings: { maxAssociations: number; slowDownAfter: number }) {}

  /** `stillThere` is checked after the delay. A delayed caller does not count towards the limit. */
  async enter(association: Omit<LiveAssociation, 'since'>, stillThere: () => boolean): Promise<boolean> {
    if (this.exceedsRate(`${association.callingTitle}@${association.host}`)) await pause(Limits.slowdownMs);
    const { maxAssociations } = this.settings;
    if (!stillThere() || (maxAssociations > 0 && this.live.size >= maxAssociations)) return false;
    this.live.set(association.id, { ...association, since: Date.now() });
    return true;
  }

  leave(id: number): void {
    this.live.delete(id);
  }

  list(): LiveAssociation[] {
    return [...this.live.values()];
  }

  private exceedsRate(caller: string): boolean {
    const { slowDownAfter } = this.settings;
    if (slowDownAfter === 0) return false;
    const now = Date.now();
    const calls = (this.recent.get(caller) ?? []).filter((time) => now - time < MINUTE_MS);
    this.recent.set(caller, [...calls, now].slice(-slowDownAfter));
    return calls.length >= slowDownAfter;
  }
}

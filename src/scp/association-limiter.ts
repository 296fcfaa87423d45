/** A worker's share of the limit on associations, and its slowing of a caller that opens too many. */

import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { Limits } from '../base/limits.js';
import type { SupervisorChannel } from './child.js';
import type { LiveAssociation } from './protocol.js';

const MINUTE_MS = 60_000;

/**
 * An association needs a slot. A worker keeps the slots that it has been given until another worker needs them, so the
 * supervisor is asked only when this worker has more associations than it had before.
 */
export class AssociationLimiter {
  private readonly live = new Map<number, LiveAssociation>();
  private slots = 0;
  /** Each caller's latest calls, to any worker. Callers that share a `*` node are not slowed for each other. */
  private readonly recent = new LRUCache<string, number[]>({ max: 10_000, ttl: MINUTE_MS });

  constructor(
    private readonly settings: { maxAssociations: number; slowDownAfter: number; workers: number },
    private readonly supervisor: Pick<SupervisorChannel, 'call' | 'notify'>,
  ) {}

  /** False if the limit is reached. A caller that is being slowed does not count towards it. */
  async enter(association: Omit<LiveAssociation, 'since'>): Promise<boolean> {
    const { maxAssociations, slowDownAfter } = this.settings;
    if (slowDownAfter > 0) {
      const caller = `${association.callingTitle}@${association.host}`;
      this.supervisor.notify('called', caller);
      if (this.noteCall(caller) >= slowDownAfter) await pause(Limits.slowdownMs);
    }
    if (maxAssociations > 0 && this.live.size >= this.slots) {
      if (!(await this.supervisor.call('takeSlot', undefined))) return false;
      this.slots++;
    }
    this.live.set(association.id, { ...association, since: Date.now() });
    return true;
  }

  leave(id: number): void {
    this.live.delete(id);
    // A worker that hangs cannot give its slots back, so it keeps no more than half of its share unused.
    const { maxAssociations, workers } = this.settings;
    if (this.slots - this.live.size <= maxAssociations / workers / 2) return;
    this.slots--;
    this.supervisor.notify('returnSlot', undefined);
  }

  list(): LiveAssociation[] {
    return [...this.live.values()];
  }

  returnSlots(): number {
    const unused = Math.max(0, this.slots - this.live.size);
    this.slots -= unused;
    return unused;
  }

  /** Returns how often the caller had called in the last minute. */
  noteCall(caller: string): number {
    const now = performance.now();
    const calls = (this.recent.get(caller) ?? []).filter((time) => now - time < MINUTE_MS);
    this.recent.set(caller, [...calls, now].slice(-this.settings.slowDownAfter));
    return calls.length;
  }
}

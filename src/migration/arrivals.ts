/** What is different for instances that a migration brings: they are not forwarded, and they give way to other senders. */

import { setTimeout as pause } from 'node:timers/promises';
import type { Database } from '../db/database.js';
import { hostSpecificity } from '../nodes/hosts.js';
import type { FollowUp, Ingest } from '../storage/archive/index.js';
import { Instances } from '../storage/index/index.js';
import { askedFor } from './account.js';
import { readMigrations } from './migrations.js';

/** It asks the database each time, so that the first instance of a migration is known for one too. */
export function unlessMigrated(db: Database, forward: FollowUp): FollowUp {
  return async (arrival) => {
    const followUp = await forward(arrival);
    const { via, title, host } = arrival.stored.sender;
    if (!followUp || via !== 'dimse') return followUp;
    for (const id of await askedFor(db.read, arrival.values.StudyInstanceUID ?? '')) {
      const [source] = await readMigrations(db.read, { id });
      if (!source || source.options.forward) continue;
      // Some archives send under another title than the one that they answer to.
      if (source.title === title || (await hostSpecificity(source.host, host)) !== undefined) return undefined;
    }
    return followUp;
  };
}

const LOOK_EVERY_MS = 250;
const BUSY_FOR_MS = 2000;
/** Each retrieve then works a fifth of the time, divided by their number. */
const PAUSE_FACTOR = 4;
const LONGEST_PAUSE_MS = 5000;

/** An ingest that answers the source of a migration late while others are storing, which slows that source down. */
export function givingWay({ db, ingest }: { db: Database; ingest: Ingest }, retrieves: number): Pick<Ingest, 'store'> {
  let sources: string[] = [];
  let [lookedAt, lastOther, busyUntil] = [-Infinity, -1, 0];
  async function look(): Promise<void> {
    sources = (await readMigrations(db.read, { state: 'running' })).map(({ title }) => title);
    const last = sources.length > 0 ? await Instances.lastNotSentBy(db.read, sources) : -1;
    if (lastOther >= 0 && last > lastOther) busyUntil = performance.now() + BUSY_FOR_MS;
    lastOther = last;
  }
  return {
    async store(data, delivery) {
      const startedAt = performance.now();
      if (startedAt - lookedAt > LOOK_EVERY_MS) {
        lookedAt = startedAt;
        look().catch(() => {});
      }
      const receipt = await ingest.store(data, delivery);
      const now = performance.now();
      if (now < busyUntil && sources.includes(delivery.sender.title))
        await pause(Math.min(LONGEST_PAUSE_MS, PAUSE_FACTOR * retrieves * (now - startedAt)));
      return receipt;
    },
  };
}

/** Moves studies to the trash once their storage area's retention period has passed since their last arrival. */

import type { Actor, Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import { DAY_MS } from '../base/time.js';
import type { Watch } from '../base/watch.js';
import type { Database, Reader } from '../db/database.js';
import { hasOpenJob } from '../jobs/queue.js';
import { indexProblem, type ArchiveClock, type Areas, type Trash } from '../storage/archive/index.js';
import type { FileStore } from '../storage/files/index.js';
import { Expiry } from '../storage/index/index.js';

/** A study that is past its retention period. */
export interface ExpiredStudy extends Omit<Expiry.Share, 'restoredAt' | 'days'> {
  /** Or when it came back from the trash, if that is later. */
  lastArrival: number;
  /** Why it is kept nevertheless. */
  spared?: 'open job' | 'open conflict';
}

interface Parts {
  db: Database;
  areas: Areas;
  files: FileStore;
  trash: Trash;
  clock: ArchiveClock;
  audit: Audit;
}

/** The start of a Study Date, or 0 for one that is missing or has not come yet. */
function startOf(studyDate: string, now: number): number {
  const start = Date.parse(studyDate.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3'));
  return /^\d{8}$/.test(studyDate) && start <= now + DAY_MS ? start : 0;
}

/** A study stays whole, so one that spans areas is kept for as long as any of them would keep it. */
async function expiryOf(from: Reader, shares: Expiry.Share[], now: number): Promise<ExpiredStudy | undefined> {
  if (!shares[0]) return undefined;
  const { days, restoredAt, ...labels } = shares[0];
  const keptSince = now - DAY_MS * Math.max(...shares.map((share) => share.days ?? Infinity));
  // A study cannot have arrived before it was made, whatever the server's clock said at the time.
  const lastArrival = Math.max(
    restoredAt ?? 0,
    startOf(labels.studyDate, now),
    ...shares.map((share) => share.lastArrival),
  );
  if (lastArrival >= keptSince || (await Expiry.hasVersionSince(from, labels.id, keptSince))) return undefined;
  const sum = (name: 'instances' | 'bytes') => shares.reduce((total, share) => total + share[name], 0);
  const study = { ...labels, lastArrival, instances: sum('instances'), bytes: sum('bytes') };
  if (await hasOpenJob(from, study.studyUid)) return { ...study, spared: 'open job' };
  return { ...study, spared: (await Expiry.hasOpenConflict(from, study)) ? 'open conflict' : undefined };
}

export class Retention {
  constructor(private readonly parts: Parts) {}

  /** The dry run: what `run` would move to the trash that many days from now, and with `spared`, what it would leave. */
  async *expired(signal?: AbortSignal, daysAhead = 0): AsyncGenerator<ExpiredStudy> {
    const { db, areas, clock } = this.parts;
    if ((await areas.list()).every((area) => area.retentionDays === null)) return;
    const now = (await clock.nowForExpiry()) + daysAhead * DAY_MS;
    for await (const ids of Expiry.studyIds(db.read)) {
      const shares = await Expiry.sharesOf(db.read, ids);
      for (const id of ids) {
        if (signal?.aborted) return;
        const own = shares.filter((share) => share.id === id);
        const study = await expiryOf(db.read, own, now);
        if (study) yield study;
      }
    }
  }

  /** Returns the studies that were past their retention period: moved to the trash, or spared. */
  async run(actor: Actor, { signal, onProgress }: Watch = {}): Promise<ExpiredStudy[]> {
    const { db, trash, clock, audit } = this.parts;
    const handled: ExpiredStudy[] = [];
    for await (const study of this.expired(signal)) {
      if (!study.spared) {
        // The index may lack just the instances that arrived last.
        const trouble = await indexProblem(this.parts);
        if (trouble) throw new Failure('conflict', trouble);
        const now = await clock.nowForExpiry();
        // An instance, a job or a conflict may have come since.
        study.instances = await trash.add(await Expiry.instanceIds(db.read, study.id), async (trx) => {
          const still = await expiryOf(trx, await Expiry.sharesOf(trx, [study.id]), now);
          return still !== undefined && !still.spared;
        });
        if (study.instances === 0) continue;
        const since = new Date(study.lastArrival).toISOString().slice(0, 10);
        const what = `Retention moved ${plural(study.instances, 'instance')} to the trash; the last arrived on ${since}`;
        audit.record(actor, 'delete', what, [study]);
        await db.flush();
      }
      handled.push(study);
      onProgress?.(handled.length);
    }
    return handled;
  }
}

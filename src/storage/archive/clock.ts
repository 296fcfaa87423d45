/** The archive's own time, which does not follow a wrong system clock at once. */

import { coalesced } from '../../base/async.js';
import { DAY_MS } from '../../base/time.js';
import type { Database } from '../../db/database.js';
import { MaintenanceState } from '../index/index.js';

// A flat clock battery would otherwise make today's images look years old, and a clock that jumps ahead would make all
// of them look so.

const MINUTE_MS = 60_000;
export const CLOCK_TICK_MS = MINUTE_MS;

/**
 * The system's clock is trusted while it is no further than this from the recorded time. A server may be off for a
 * week.
 */
const BEHIND_MS = 60 * MINUTE_MS;
const AHEAD_MS = 7 * DAY_MS;
/** A clock that is further off is trusted once the server has run with it for this long. */
const TRUST_BEHIND_AFTER_MS = 30 * DAY_MS;
const TRUST_AHEAD_AFTER_MS = 3 * DAY_MS;

/** The recorded time, and when this process read it, by a clock that cannot be set. */
interface Reading {
  time: number;
  readAt: number;
}

function errorOf(system: number, recorded: number): 'behind' | 'ahead' | undefined {
  return system < recorded - BEHIND_MS ? 'behind' : system > recorded + AHEAD_MS ? 'ahead' : undefined;
}

export class ArchiveClock {
  private readonly state: MaintenanceState;
  private reading?: Reading;
  private ticked?: Reading;

  constructor(
    private readonly db: Database,
    private readonly uptime = () => performance.now(),
  ) {
    this.state = new MaintenanceState(db);
  }

  /** For the time of an arrival or a deletion, from which its days are counted. It is never long before an earlier one. */
  async now(): Promise<number> {
    await this.recorded();
    return this.nowAsLastRead();
  }

  /** As `now`, without waiting for the database. */
  nowAsLastRead(): number {
    const [recorded, system] = [this.lastRead(), Date.now()];
    return errorOf(system, recorded) === 'behind' ? recorded : system;
  }

  /** For deleting on a schedule what has expired. It does not jump ahead with the system's clock. */
  async nowForExpiry(): Promise<number> {
    const [recorded, system] = [await this.recorded(), Date.now()];
    return errorOf(system, recorded) === 'ahead' ? recorded : system;
  }

  /** A warning for the administrator, if the system's clock is not trusted. */
  async problem(): Promise<string | undefined> {
    const recorded = await this.recorded();
    const error = errorOf(Date.now(), recorded);
    const effects = {
      behind: 'New images get the later time, so that retention does not take them early.',
      ahead: 'Scheduled deletions go by the earlier time until the server has run for three days.',
    };
    const [system, last] = [Date.now(), recorded].map((time) =>
      new Date(time).toISOString().slice(0, 16).replace('T', ' '),
    );
    return error && `The clock says ${system} UTC, and the archive's own time is ${last} UTC. ${effects[error]}`;
  }

  /** Moves the recorded time on. A server calls it at its start and each CLOCK_TICK_MS. */
  async tick(): Promise<void> {
    const readAt = this.uptime();
    const time = await this.db.write(async (trx) => {
      const last = (await this.state.read('clock', trx)) ?? { time: Date.now(), disagreedMs: 0 };
      // If another server has moved it on meanwhile, that time has been counted.
      const elapsed = this.ticked?.time === last.time ? Math.round(readAt - this.ticked.readAt) : 0;
      const error = errorOf(Date.now(), last.time + elapsed);
      const doubted = { time: last.time + elapsed, disagreedMs: last.disagreedMs + elapsed };
      const trustAfterMs = error === 'behind' ? TRUST_BEHIND_AFTER_MS : TRUST_AHEAD_AFTER_MS;
      const next = error && doubted.disagreedMs < trustAfterMs ? doubted : { time: Date.now(), disagreedMs: 0 };
      await this.state.write('clock', next, trx);
      return next.time;
    });
    this.reading = this.ticked = { time, readAt };
  }

  private async recorded(): Promise<number> {
    if (!this.reading || this.uptime() - this.reading.readAt > CLOCK_TICK_MS) await this.read();
    return this.lastRead();
  }

  private lastRead(): number {
    const { time = Date.now(), readAt = this.uptime() } = this.reading ?? {};
    return Math.floor(time + this.uptime() - readAt);
  }

  private readonly read = coalesced(async () => {
    const time = (await this.state.read('clock'))?.time;
    if (time !== undefined) this.reading = { time, readAt: this.uptime() };
  });
}

/** The list of recently rejected callers. */

import { Limits } from '../base/limits.js';
import { printable } from '../base/text.js';
import type { Database, Row } from '../db/database.js';
import type { Right } from './node.js';

export type RejectionCause =
  'called-title' | 'unknown-title' | 'wrong-host' | 'disabled' | 'no-context' | 'too-many' | 'protocol';

export interface Rejection {
  callingTitle: string;
  calledTitle: string;
  host: string;
  cause: RejectionCause;
  /** For `no-context`: it asked for something that its node has no right to. */
  lacksRight?: boolean;
  reason: string;
  remedy: string;
  /** The rights that the proposed contexts need, for the form that allows the caller. */
  wantedRights: Right[];
}

export interface RecordedRejection extends Rejection {
  id: number;
  count: number;
  lastAt: number;
}

/** The recent rejected callers, one row for each. */
export class Rejections {
  /** Counts of rejections not yet written, so that a flood costs one write per caller in each batch. */
  private readonly unwritten = new Map<string, number>();

  constructor(private readonly db: Database) {}

  record(rejection: Rejection): void {
    const caller = {
      calling_title: printable(rejection.callingTitle),
      called_title: printable(rejection.calledTitle),
      host: rejection.host,
    };
    const key = JSON.stringify(caller);
    if (this.unwritten.size >= Limits.rejectedCallers && !this.unwritten.has(key)) this.unwritten.clear();
    const count = (this.unwritten.get(key) ?? 0) + 1;
    this.unwritten.set(key, count);
    const latest = {
      cause: rejection.cause,
      lacks_right: Number(rejection.lacksRight ?? false),
      reason: printable(rejection.reason),
      remedy: printable(rejection.remedy),
      wanted_rights: rejection.wantedRights.join(','),
      last_at: Date.now(),
    };
    this.db.writeBehind(async (trx) => {
      this.unwritten.delete(key);
      await trx('rejections')
        .insert({ ...caller, ...latest, count })
        .onConflict(Object.keys(caller))
        .merge({ ...latest, count: trx.raw('rejections.count + ?', [count]) });
      const newest = trx('rejections').select('id').orderBy('last_at', 'desc').limit(Limits.rejectedCallers);
      await trx('rejections').whereNotIn('id', newest).delete();
    }, key);
  }

  /** Newest first. */
  async list(): Promise<RecordedRejection[]> {
    return (await this.db.read('rejections').orderBy('last_at', 'desc').select<Row[]>()).map((row) => ({
      id: Number(row.id),
      callingTitle: String(row.calling_title),
      calledTitle: String(row.called_title),
      host: String(row.host),
      cause: row.cause as RejectionCause,
      lacksRight: row.lacks_right === 1,
      reason: String(row.reason),
      remedy: String(row.remedy),
      wantedRights: String(row.wanted_rights).split(',').filter(Boolean) as Right[],
      count: Number(row.count),
      lastAt: Number(row.last_at),
    }));
  }

  async dismiss(id: number): Promise<void> {
    await this.db.write((trx) => trx('rejections').where({ id }).delete());
  }
}

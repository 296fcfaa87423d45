/** The list of recently rejected callers. */

import { Limits } from '../base/limits.js';
import { printable } from '../base/text.js';
import type { Database, Row } from '../db/database.js';
import { RIGHTS, type Right } from './node.js';

export type RejectionCause =
  'called-title' | 'unknown-title' | 'wrong-host' | 'disabled' | 'no-context' | 'too-many' | 'protocol' | 'hl7-sender';

export interface Rejection {
  callingTitle: string;
  calledTitle: string;
  host: string;
  cause: RejectionCause;
  /** For `no-context`: it asked for something that its node has no right to. */
  lacksRight?: boolean;
  reason: string;
  remedy: string;
  /** The rights that the proposed contexts need, in this call and the earlier ones, for allowing the caller. */
  wantedRights: Right[];
}

/** The remedy for a caller that has asked for these rights over all its calls. */
export type RemedyFor = (wantedRights: readonly Right[]) => string;

/** In their usual order, and each once. */
export function joinRights(...lists: (readonly string[] | undefined)[]): Right[] {
  return RIGHTS.filter((right) => lists.some((list) => list?.includes(right)));
}

export interface RecordedRejection extends Rejection {
  id: number;
  count: number;
  lastAt: number;
}

/** The recent rejected callers, one row for each. */
export class Rejections {
  /** Rejections not yet written, so that a flood costs one write per caller in each batch. */
  private readonly unwritten = new Map<string, { count: number; rights: Right[] }>();

  constructor(private readonly db: Database) {}

  record(rejection: Rejection & { remedyFor?: RemedyFor }): void {
    const caller = {
      calling_title: printable(rejection.callingTitle),
      called_title: printable(rejection.calledTitle),
      host: rejection.host,
    };
    const key = JSON.stringify(caller);
    if (this.unwritten.size >= Limits.rejectedCallers && !this.unwritten.has(key)) this.unwritten.clear();
    const earlier = this.unwritten.get(key);
    const [count, rights] = [(earlier?.count ?? 0) + 1, joinRights(earlier?.rights, rejection.wantedRights)];
    this.unwritten.set(key, { count, rights });
    const latest = {
      cause: rejection.cause,
      lacks_right: Number(rejection.lacksRight ?? false),
      reason: printable(rejection.reason),
      last_at: Date.now(),
    };
    this.db.writeBehind(async (trx) => {
      this.unwritten.delete(key);
      // A device opens one association for each service, and may have been set to call another title since.
      const calls = trx('rejections').where({ calling_title: caller.calling_title, host: caller.host });
      const wanted = joinRights(rights, (await calls.pluck<string[]>('wanted_rights')).join().split(','));
      const remedy = printable(rejection.remedyFor?.(wanted) ?? rejection.remedy);
      const row = { ...latest, remedy, wanted_rights: wanted.join(',') };
      await trx('rejections')
        .insert({ ...caller, ...row, count })
        .onConflict(Object.keys(caller))
        .merge({ ...row, count: trx.raw('rejections.count + ?', [count]) });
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

/** The audit trail: records, lists and expires its entries. */

import { chunked } from '../base/async.js';
import { plural } from '../base/text.js';
import type { Database } from '../db/database.js';

export type Action = 'store' | 'query' | 'retrieve' | 'view' | 'change' | 'delete' | 'commit' | 'login' | 'refuse';

/** An AE title or an account, and where it called from. */
export interface Actor {
  name: string;
  address: string;
}

export interface Subject {
  patientId?: string;
  studyUid?: string;
}

export interface AuditEntry {
  id: number;
  at: number;
  actor: string;
  address: string;
  action: Action;
  detail: string;
  patientIds: string[];
  studyUids: string[];
}

export interface AuditFilter {
  /** Only entries with a lower ID. */
  before?: number;
  /** For a few recent entries, which then come in order of time. */
  since?: number;
  /** A period: its first moment, and the first after it. */
  from?: number;
  until?: number;
  action?: string;
  /** It is looked for, in any case, in every column. */
  text?: string;
  limit?: number;
}

type AuditRow = Omit<AuditEntry, 'patientIds' | 'studyUids'> & { patient_ids: string; study_uids: string };

const MOST_DETAIL_CHARACTERS = 2000;
/** A Tally writes its entry and starts a new one at this many studies, which bounds its memory. */
const MOST_SUBJECTS = 200;

const PAGE = 1000;

const clean = (text: string) => text.replaceAll('\0', '');
const joined = (values: (string | undefined)[]) => clean([...new Set(values)].filter(Boolean).join('\n'));

/** Who did what: one entry per association or request, not per image. */
export class Audit {
  /** `now`: the archive's time, so that entries made under a wrong clock are not removed as old. */
  constructor(
    private readonly db: Database,
    private readonly now: () => number = Date.now,
  ) {}

  /** Written a moment later, so that a transfer does not wait for an extra commit. */
  record(actor: Actor, action: Action, detail: string, subjects: readonly Subject[] = []): void {
    const row = {
      at: this.now(),
      actor: clean(actor.name),
      address: actor.address,
      action,
      detail: clean(detail).slice(0, MOST_DETAIL_CHARACTERS),
      patient_ids: joined(subjects.map((subject) => subject.patientId)),
      study_uids: joined(subjects.map((subject) => subject.studyUid)),
    };
    this.db.insertBehind('audit', row);
  }

  /** Removes the entries from before that time, in small batches so that stores hardly wait. Returns how many. */
  async removeBefore(time: number, signal?: AbortSignal): Promise<number> {
    for (let total = 0; ;) {
      const count = await this.db.write((trx) =>
        trx('audit')
          .whereIn('id', trx('audit').select('id').where('at', '<', time).limit(1000))
          .delete(),
      );
      total += count;
      if (count === 0 || signal?.aborted) return total;
    }
  }

  /** The entries of an action that name one of these studies, and have these words in their detail. */
  async about(studyUids: readonly string[], action: Action, words: string) {
    await this.db.flush();
    const containing = (text: string) => `%${clean(text).replace(/[!%_]/g, '!$&')}%`;
    const entries: Pick<AuditEntry, 'detail' | 'studyUids'>[] = [];
    for (const some of chunked(studyUids, 100)) {
      const rows = await this.db
        .read<AuditRow>('audit')
        .where({ action })
        .whereRaw("detail like ? escape '!'", [containing(words)])
        .where((any) => some.forEach((uid) => void any.orWhereRaw("study_uids like ? escape '!'", [containing(uid)])))
        .select('detail', 'study_uids');
      for (const { detail, study_uids } of rows)
        entries.push({ detail, studyUids: study_uids.split('\n').filter((uid) => some.includes(uid)) });
    }
    return entries;
  }

  /** Newest first. */
  async list(filter: AuditFilter = {}): Promise<AuditEntry[]> {
    await this.db.flush();
    return this.page(filter, await this.idsOfPeriod(filter));
  }

  /** Every entry that passes the filter, newest first, read page by page. */
  async *pages(filter: Omit<AuditFilter, 'since' | 'limit'>): AsyncGenerator<AuditEntry[]> {
    await this.db.flush();
    const ids = await this.idsOfPeriod(filter);
    for (let { before } = filter; ;) {
      const entries = await this.page({ ...filter, before, limit: PAGE }, ids);
      yield entries;
      if (entries.length < PAGE) return;
      before = entries.at(-1)?.id;
    }
  }

  /** The lowest and the highest, so that paging by ID reads nothing far outside the period. */
  private async idsOfPeriod({ from, until }: AuditFilter): Promise<[number, number] | undefined> {
    if (from === undefined && until === undefined) return undefined;
    const [row] = await this.db
      .read('audit')
      .where('at', '>=', from ?? 0)
      .where('at', '<', until ?? Number.MAX_SAFE_INTEGER)
      .select<{ low: number | null; high: number | null }[]>(
        this.db.read.raw('min(id + 0) as low, max(id + 0) as high'),
      );
    return [row?.low ?? 0, row?.high ?? 0];
  }

  private async page(filter: AuditFilter, ids?: [number, number]): Promise<AuditEntry[]> {
    const query = this.db.read<AuditRow>('audit');
    // In the order of the index that narrows it, or all older entries would be read too.
    if (filter.since) query.where('at', '>=', filter.since).orderBy('at', 'desc');
    else query.orderBy('id', 'desc');
    const before = Math.min(filter.before ?? Infinity, ids ? ids[1] + 1 : Infinity);
    if (before < Infinity) query.where('id', '<', before);
    if (ids) query.where('id', '>=', ids[0]);
    // An expression in place of the column keeps the planner on the order of IDs.
    if (filter.from !== undefined) query.whereRaw('at + 0 >= ?', [filter.from]);
    if (filter.until !== undefined) query.whereRaw('at + 0 < ?', [filter.until]);
    if (filter.action) query.where('action', filter.action);
    if (filter.text) {
      const all = "actor || ' ' || address || ' ' || detail || ' ' || patient_ids || ' ' || study_uids";
      query.whereRaw(`lower(${all}) like lower(?) escape '!'`, [`%${clean(filter.text).replace(/[!%_]/g, '!$&')}%`]);
    }
    const split = (text: string) => text.split('\n').filter(Boolean);
    return (await query.limit(filter.limit ?? 100)).map(({ patient_ids, study_uids, ...entry }) => ({
      ...entry,
      patientIds: split(patient_ids),
      studyUids: split(study_uids),
    }));
  }
}

/** Counts instances, and records them as one audit entry. */
export class Tally {
  private count = 0;
  private readonly subjects = new Map<string, Subject>();

  constructor(
    private readonly audit: Audit,
    private readonly actor: Actor,
    private readonly action: Action,
    /** Follows the count: "12 instances by STOW-RS". */
    private readonly how = '',
  ) {}

  add({ patientId, studyUid }: Subject): void {
    this.count++;
    this.subjects.set(`${patientId}\n${studyUid}`, { patientId, studyUid });
    if (this.subjects.size >= MOST_SUBJECTS) this.record();
  }

  record(): void {
    if (this.count === 0) return;
    const detail = `${plural(this.count, 'instance')} ${this.how}`.trim();
    this.audit.record(this.actor, this.action, detail, [...this.subjects.values()]);
    this.count = 0;
    this.subjects.clear();
  }
}

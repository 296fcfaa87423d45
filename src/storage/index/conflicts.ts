/** The `conflicts` table: clashes that an admin should look at. */

import { chunked } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import type { Database, Reader, Transaction } from '../../db/database.js';

/**
 * `instance`: it has several versions. `patient`: one ID, two people. `study`: one study UID, two IDs. `edit`: a new
 * series came for a study as it was before an edit. `merge`: a new study came under an ID that was merged away.
 * `hl7`: a patient update from HL7 was in doubt, and was not applied to the studies.
 */
export type ConflictKind = 'instance' | 'patient' | 'study' | 'edit' | 'merge' | 'hl7';

export interface Conflict {
  id: number;
  kind: ConflictKind;
  /** The SOP Instance UID, the Patient ID or the Study Instance UID. For `edit` and `merge`, see `editSubject`. */
  subject: string;
  detail: string;
  notedAt: number;
  /** Null while it is open. */
  seenAt: number | null;
}

export type NoteConflict = (kind: ConflictKind, subject: string, detail: string) => Promise<void>;

/** A new clash opens its conflict again; one that is only found again, as in a reindex, does not. */
export function conflictNoter(trx: Transaction, mode: 'new' | 'found again' = 'new'): NoteConflict {
  return async (kind, subject, detail) => {
    const insert = trx('conflicts')
      .insert({ kind, subject, detail, noted_at: Date.now(), seen_at: null })
      .onConflict(['kind', 'subject']);
    if (mode === 'found again') await insert.ignore();
    else if (kind === 'instance') await insert.merge();
    else await insert.merge().whereNot('conflicts.detail', detail);
  };
}

/** The subject of an `edit` or `merge` conflict: the edit part that was not followed, and the study that came. */
export function editSubject(ref: string, studyUid: string): string {
  return `${ref} ${studyUid}`;
}

export function parseEditSubject(subject: string): { ref: string; studyUid: string } {
  const at = subject.indexOf(' ');
  return { ref: subject.slice(0, at), studyUid: subject.slice(at + 1) };
}

export async function hasOpenConflict(from: Reader, kind: ConflictKind, subject: string): Promise<boolean> {
  return (await from('conflicts').where({ kind, subject, seen_at: null }).first('id')) !== undefined;
}

/** It is removed, and not marked as seen, so that an undo opens it again. */
export async function dropConflict(trx: Transaction, kind: ConflictKind, subject: string): Promise<void> {
  await trx('conflicts').where({ kind, subject }).delete();
}

/** The open `edit` and `merge` conflicts. */
export async function openEditConflicts(from: Reader) {
  const open = await from('conflicts')
    .whereIn('kind', ['edit', 'merge'])
    .whereNull('seen_at')
    .select<Conflict[]>('id', 'kind', 'subject');
  return open.map(({ id, kind, subject }) => ({ id, kind, ...parseEditSubject(subject) }));
}

/** Closes those of an edit part, or of a study. */
export async function closeEditConflicts(trx: Transaction, of: { ref?: string; studyUid?: string }): Promise<void> {
  for (const { id, ref, studyUid } of await openEditConflicts(trx)) {
    if (ref === of.ref || studyUid === of.studyUid)
      await trx('conflicts').where({ id }).update({ seen_at: Date.now() });
  }
}

export async function closeInstanceConflict(trx: Transaction, sopInstanceUid: string): Promise<void> {
  await trx('conflicts').where({ kind: 'instance', subject: sopInstanceUid }).update({ seen_at: Date.now() });
}

/** They are removed, and not marked as seen, so that a restore from the trash opens them again. */
export async function dropOpenInstanceConflicts(trx: Transaction, sopInstanceUids: readonly string[]): Promise<void> {
  await trx('conflicts').where({ kind: 'instance', seen_at: null }).whereIn('subject', sopInstanceUids).delete();
}

export class Conflicts {
  constructor(private readonly db: Database) {}

  /** Newest first; the open ones unless `all`. */
  list(filter: { id?: number; all?: boolean; before?: number; limit?: number } = {}): Promise<Conflict[]> {
    const query = this.db.read('conflicts').orderBy('id', 'desc');
    if (filter.id !== undefined) query.where('id', filter.id);
    else if (!filter.all) query.whereNull('seen_at');
    if (filter.before) query.where('id', '<', filter.before);
    if (filter.limit) query.limit(filter.limit);
    return query.select<Conflict[]>('id', 'kind', 'subject', 'detail', 'noted_at as notedAt', 'seen_at as seenAt');
  }

  async countOpen(): Promise<number> {
    const [row] = await this.db.read('conflicts').whereNull('seen_at').count<{ n: number }[]>('* as n');
    return row?.n ?? 0;
  }

  /** Leaves open any that has been noted again since. */
  async markAllSeen(conflicts: readonly Pick<Conflict, 'id' | 'notedAt'>[]): Promise<void> {
    for (const some of chunked(conflicts, 500)) {
      const [ids, latest] = [some.map(({ id }) => id), Math.max(...some.map(({ notedAt }) => notedAt))];
      await this.db.write((trx) =>
        trx('conflicts').whereIn('id', ids).where('noted_at', '<=', latest).update({ seen_at: Date.now() }),
      );
    }
  }

  async markSeen(id: number): Promise<void> {
    const count = await this.db.write((trx) => trx('conflicts').where({ id }).update({ seen_at: Date.now() }));
    if (count === 0) throw new Failure('not-found', `No conflict has the ID ${id}`);
  }
}

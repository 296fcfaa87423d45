/** The `ledger` table: maintenance state that is kept between runs, as one JSON value for each name. */

import { Failure } from '../../base/errors.js';
import type { Database, Reader, Transaction } from '../../db/database.js';
import type { Cursor } from './listing.js';

/** One pass over all files, by `verify` or by the integrity check. */
export interface Pass {
  startedAt: number;
  /** Absent while it is under way, or was interrupted. */
  finishedAt?: number;
  files: number;
  bytes: number;
  problems: number;
  /** Files that were replaced from a backup. They do not count as problems. */
  repaired?: number;
  /** The last file that was checked. */
  cursor: Cursor;
}

export interface BackupState {
  folder: string;
  startedAt: number;
  finishedAt: number;
  /** Why it failed, or what it could not copy. Absent after a full success. */
  error?: string;
  /** What the folder holds, and how many files of that were copied this time. */
  files: number;
  bytes: number;
  copied: number;
  /** When the last backup to this folder that ran to its end began. It holds what was acknowledged before then. */
  goodAsOf?: number;
}

interface Entries {
  archive: {
    /** Markers and backups bear this. */
    id: string;
    /** A file older than this came before the index did. A reindex makes it 0. */
    since: number;
    /** The ID that this database was made with, where a reindex has since taken another from the markers. */
    databaseId?: string;
  };
  /** The archive's own time (see ArchiveClock), and for how long the system's clock has disagreed with it. */
  clock: { time: number; disagreedMs: number };
  /** The last `filmroom verify`. */
  verify: Pass;
  /** The integrity check's present pass, which takes many nights in a large archive. */
  scrub: Pass;
  /** The last pass of either kind that ran to its end. */
  checked: Pass;
  /** The last backup, to whichever folder; and the last to each folder. */
  backup: BackupState;
  backups: BackupState[];
  /** An ID for each backup that this database, or one that it is a later state of, has begun. Oldest first. */
  backupRuns: string[];
  /** Only in a backup's index: the run that made it, when, and its newest instance then. */
  snapshot: { run?: string; takenAt: number; lastInstanceId: number };
  /** The ID of the restore that made this database. */
  restore: { id: string };
  /** Present from when a reindex empties the index until it has filled it again. */
  reindex: { startedAt: number };
  /** What was set in the web interface. A restored copy must not write to the original's backup, and so lacks it. */
  backupPlan: { folder?: string; time?: string };
  /** More AE titles that the archive answers to, allowed in the web interface. */
  calledTitles: string[];
}

export const KEPT_IN_BACKUPS: (keyof Entries)[] = ['archive', 'clock', 'backups', 'backupRuns', 'calledTitles'];

export class MaintenanceState {
  constructor(private readonly db: Database) {}

  async read<Name extends keyof Entries>(name: Name, from: Reader = this.db.read): Promise<Entries[Name] | undefined> {
    const row = await from('ledger').where({ name }).first<{ value: string } | undefined>('value');
    return row && (JSON.parse(row.value) as Entries[Name]);
  }

  /** Undefined removes the entry. Without `trx` it takes a transaction of its own. */
  async write<Name extends keyof Entries>(
    name: Name,
    value: Entries[Name] | undefined,
    trx?: Transaction,
  ): Promise<void> {
    if (!trx) return this.db.write((own) => this.write(name, value, own));
    if (!value) await trx('ledger').where({ name }).delete();
    else
      await trx('ledger')
        .insert({ name, value: JSON.stringify(value) })
        .onConflict('name')
        .merge();
  }

  async archiveId(): Promise<string> {
    const archive = await this.read('archive');
    if (!archive) throw new Failure('resources', 'The database does not say which archive it is');
    return archive.id;
  }

  /** The last backup to each folder, newest first. Format 1 recorded only the last of all. */
  async backups(from?: Reader): Promise<BackupState[]> {
    const [each, last] = [await this.read('backups', from), await this.read('backup', from)];
    return each ?? (last ? [last] : []);
  }

  /** `isLast`: the overview is to show it as the last backup. */
  recordBackup(state: BackupState, isLast = true): Promise<void> {
    return this.db.write(async (trx) => {
      const others = (await this.backups(trx)).filter(({ folder }) => folder !== state.folder);
      await this.write('backups', [state, ...others], trx);
      if (isLast) await this.write('backup', state, trx);
    });
  }
}

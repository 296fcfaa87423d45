import type { Database, Transaction } from '../../db/database.js';

/** One pass over all files, by `verify` or by the scrub. */
export interface Pass {
  startedAt: number;
  /** Absent while it is under way, or was interrupted. */
  finishedAt?: number;
  files: number;
  bytes: number;
  problems: number;
  /** The last row that was checked. */
  cursor: { table: 'instances' | 'shelf'; id: number };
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
  /** `since`: a file older than this came before the index did. A reindex makes it 0. */
  archive: { id: string; since: number };
  /** The last `filmroom verify`. */
  verify: Pass;
  /** The scrub's present pass, which takes many nights in a large archive. */
  scrub: Pass;
  /** The last pass of either kind that ran to its end. */
  checked: Pass;
  backup: BackupState;
  /** Present from when a reindex empties the index until it has filled it again. */
  reindex: { startedAt: number };
}

/** What upkeep remembers between runs: `read('checked')`, `read('scrub')` and `read('backup')` are for the overview. */
export class MaintenanceState {
  constructor(private readonly db: Database) {}

  async read<Name extends keyof Entries>(name: Name): Promise<Entries[Name] | undefined> {
    const row = await this.db.read('ledger').where({ name }).first<{ value: string } | undefined>('value');
    return row && (JSON.parse(row.value) as Entries[Name]);
  }

  write<Name extends keyof Entries>(name: Name, value: Entries[Name]): Promise<void> {
    return this.db.write((trx) => enter(trx, name, value));
  }
}

/** Writes an entry in the caller's transaction. Undefined removes it. */
export async function enter<Name extends keyof Entries>(
  trx: Transaction,
  name: Name,
  value?: Entries[Name],
): Promise<void> {
  if (!value) await trx('ledger').where({ name }).delete();
  else
    await trx('ledger')
      .insert({ name, value: JSON.stringify(value) })
      .onConflict('name')
      .merge();
}

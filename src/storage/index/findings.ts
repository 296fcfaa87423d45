/** The `findings` table: what verify, the integrity check and reindex have found wrong. */

import type { Knex } from 'knex';
import type { Database, Transaction } from '../../db/database.js';
import { countRows } from '../../db/paging.js';
import type { FileAddress, Place } from '../files/index.js';

/** Something wrong with one file. */
export interface Finding extends FileAddress {
  /** `misplaced`: whole, but not in the place that the index says. `unindexed`: a file that the index lacks. */
  kind: 'damaged' | 'missing' | 'misplaced' | 'unindexed';
  place: Place;
  /** Empty for a file that does not say. */
  sopInstanceUid: string;
  problem: string;
}

/** A finding is dropped once its file is repaired, deleted or indexed, or passes a later check. */
export class Findings {
  constructor(private readonly db: Database) {}

  /** Newest first. */
  list(limit = 200): Promise<(Finding & { foundAt: number })[]> {
    return this.standing()
      .orderBy(['found_at', 'file'].map((column) => ({ column, order: 'desc' })))
      .limit(limit)
      .select('area_id as areaId', 'file', 'place', 'kind', 'sop_instance_uid as sopInstanceUid', 'problem')
      .select('found_at as foundAt') as Promise<(Finding & { foundAt: number })[]>;
  }

  count(): Promise<number> {
    return countRows(this.standing());
  }

  private standing(): Knex.QueryBuilder {
    const names = (table: string) =>
      `exists (select 1 from ${table} t where t.file = findings.file and t.area_id = findings.area_id)`;
    return this.db.read('findings').whereRaw(`(kind = 'unindexed') <> (${names('instances')} or ${names('shelf')})`);
  }
}

export async function recordFindings(trx: Transaction, findings: readonly Finding[]): Promise<void> {
  for (const { areaId, file, place, kind, sopInstanceUid, problem } of findings) {
    const [uid, cause] = [sopInstanceUid, problem].map((text) => text.replaceAll('\0', ''));
    await trx('findings')
      .insert({ area_id: areaId, file, place, kind, sop_instance_uid: uid, problem: cause, found_at: Date.now() })
      .onConflict(['file', 'area_id'])
      .merge();
  }
}

/** Drops those of some files, those found before a time, or all. */
export async function dropFindings(trx: Transaction, only: { files?: string[]; before?: number } = {}): Promise<void> {
  const findings = trx('findings');
  if (only.files) findings.whereIn('file', only.files);
  if (only.before) findings.where('found_at', '<', only.before);
  await findings.delete();
}

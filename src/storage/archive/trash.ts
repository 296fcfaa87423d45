import { rm } from 'node:fs/promises';
import { chunked } from '../../base/async.js';
import { codeOf, Failure, isFailure } from '../../base/errors.js';
import type { Watch } from '../../base/watch.js';
import { insertRows, type Database, type Row, type Transaction } from '../../db/database.js';
import type { FileStore } from '../files/index.js';
import { conflictNoter, storedFileOf, type StoredFile } from '../index/index.js';
import { lineageOf, prune } from './identity.js';
import type { IndexWriter } from './index-writer.js';
import { findDamage } from './integrity.js';
import { planMoves } from './mover.js';
import { reread } from './reread.js';
import { currentRow, fileArrival, noteDelivery, replaceTwin, shelfRow, supersede, type Arrival } from './resends.js';

export interface Version extends StoredFile {
  /** Absent for the current version. */
  shelfId?: number;
  patientId: string;
  patientName: string;
  studyUid: string;
}

/** What is in the trash of one study. */
export interface TrashedStudy {
  studyUid: string;
  patientId: string;
  patientName: string;
  studyDate: string;
  studyDescription: string;
  files: number;
  bytes: number;
  deletedAt: number;
}

/** Few enough that stores hardly wait for the write lock. */
const AT_A_TIME = 200;

function versionOf(row: Row, shelfId?: number): Version {
  const about = {
    patientId: String(row.patient_id),
    patientName: String(row.patient_name),
    studyUid: String(row.study_instance_uid),
  };
  return { ...storedFileOf(row), ...about, shelfId };
}

/** The files that are kept but not served: other versions of an instance, and the trash. */
export class Shelf {
  constructor(
    private readonly db: Database,
    private readonly files: FileStore,
    private readonly writer: IndexWriter,
  ) {}

  /** The current version first. */
  async versions(sopInstanceUid: string): Promise<Version[]> {
    const current = await this.db
      .read('instances')
      .join('series', 'series.id', 'series_fk')
      .join('studies', 'studies.id', 'study_fk')
      .where('sop_instance_uid', sopInstanceUid)
      .select<Row[]>('instances.*', 'patient_id', 'patient_name', 'study_instance_uid');
    const shelved = await this.db.read('shelf').where('sop_instance_uid', sopInstanceUid).orderBy('id').select<Row[]>();
    const others = shelved.filter(({ place }) => place === 'versions');
    return [...current.map((row) => versionOf(row)), ...others.map((row) => versionOf(row, Number(row.id)))];
  }

  /** Makes another version the current one, and closes the instance's conflict. */
  async promote(shelfId: number): Promise<Version> {
    const gone = new Failure('not-found', 'That version is no longer on the shelf');
    const row = await this.db.read('shelf').where({ id: shelfId, place: 'versions' }).first<Row | undefined>();
    if (!row) throw gone;
    const arrival = await this.arrivalOf(row, true);
    const { sopInstanceUid } = arrival.stored;
    await this.db.write(async (trx) => {
      if (!(await trx('shelf').where({ id: shelfId, place: 'versions', file: row.file }).delete())) throw gone;
      await planMoves(trx, [arrival.stored], 'current');
      const current = await currentRow(trx, sopInstanceUid);
      if (current) await supersede(trx, current, arrival, conflictNoter(trx));
      else await fileArrival(trx, arrival, conflictNoter(trx));
      await trx('conflicts').where({ kind: 'instance', subject: sopInstanceUid }).update({ seen_at: Date.now() });
    });
    await this.writer.settle();
    return versionOf(row);
  }

  /**
   * Moves instances, by row ID, to the trash with their other versions. Returns how many.
   * `stillWanted` is asked in each transaction, and ends the deletion by saying no.
   */
  async trash(instanceIds: readonly number[], stillWanted?: (trx: Transaction) => Promise<boolean>): Promise<number> {
    let count = 0;
    for (const ids of chunked(instanceIds, AT_A_TIME)) {
      const trashed = await this.db.write(async (trx) =>
        (await stillWanted?.(trx)) === false ? undefined : trashSome(trx, ids),
      );
      if (trashed === undefined) break;
      count += trashed;
      await this.writer.settle();
    }
    return count;
  }

  /** Most recently deleted first. */
  trashedStudies(limit = 200, offset = 0): Promise<TrashedStudy[]> {
    return this.db
      .read('shelf')
      .where('place', 'trash')
      .groupBy('study_instance_uid', 'patient_id')
      .select('study_instance_uid as studyUid', 'patient_id as patientId')
      .max({
        patientName: 'patient_name',
        studyDate: 'study_date',
        studyDescription: 'study_description',
        deletedAt: 'shelved_at',
      })
      .count({ files: '*' })
      .sum({ bytes: 'data_length' })
      .orderBy('deletedAt', 'desc')
      .limit(limit)
      .offset(offset) as unknown as Promise<TrashedStudy[]>;
  }

  /** Takes a study back from the trash. What has been sent again meanwhile stays current; unreadable files stay put. */
  async restore(
    studyUid: string,
    patientId: string,
    { signal, onProgress }: Watch = {},
  ): Promise<{ restored: number; unreadable: number }> {
    const study = { study_instance_uid: studyUid, patient_id: patientId };
    const trashed = () => this.db.read('shelf').where('place', 'trash');
    const own = await trashed().where(study).orderByRaw('was_current desc, shelved_at desc, id').select<Row[]>();
    if (own.length === 0) throw new Failure('not-found', 'That study is not in the trash');
    // A version that names another study or patient went along with its instance, and may be the only copy of theirs.
    const uids = trashed()
      .where({ ...study, was_current: 1 })
      .select('sop_instance_uid');
    const versions = await trashed()
      .where('was_current', 0)
      .whereIn('sop_instance_uid', uids)
      .orderBy('id')
      .select<Row[]>();
    const ownIds = new Set(own.map(({ id }) => id));
    const rows = [...own, ...versions.filter(({ id }) => !ownIds.has(id))];
    // Retention counts from now, or it would take an old study again the same night.
    await this.db.write((trx) =>
      trx('restorations')
        .insert({ ...study, restored_at: Date.now() })
        .onConflict(Object.keys(study))
        .merge(),
    );
    const tally = { restored: 0, unreadable: 0 };
    for (const row of rows) {
      if (signal?.aborted) break;
      try {
        await this.restoreFile(row);
        tally.restored++;
      } catch (error) {
        if (!isFailure(error)) throw error;
        tally.unreadable++;
      }
      onProgress?.(tally.restored + tally.unreadable, rows.length);
    }
    await this.writer.settle();
    return tally;
  }

  /** Removes for good what went to the trash before that time. Returns how many files. */
  async emptyTrash(before: number, { signal, onProgress }: Watch = {}): Promise<number> {
    const due = (from: Database['read']) =>
      from('shelf').where('place', 'trash').where('shelved_at', '<', before).limit(AT_A_TIME).select<Row[]>();
    const removeSome = () =>
      this.db.write(async (trx) => {
        const rows = await due(trx);
        await planMoves(trx, rows.map(storedFileOf), 'gone');
        return trx('shelf')
          .whereIn(
            'id',
            rows.map(({ id }) => Number(id)),
          )
          .delete();
      });
    let count = 0;
    while (!signal?.aborted) {
      const removed = await removeSome().catch(async (error: unknown) => {
        if (codeOf(error) !== 'SQLITE_FULL') throw error;
        // The files go first, or a full disk could never be cleared. Only from the trash, in case of a restore.
        for (const row of await due(this.db.read))
          await rm(await this.files.pathOf(storedFileOf(row), 'trash'), { force: true });
        return removeSome();
      });
      await this.writer.settle();
      if (removed === 0) break;
      count += removed;
      onProgress?.(count);
    }
    return count;
  }

  private arrivalOf(row: Row, check: boolean): Promise<Arrival> {
    const stored = storedFileOf(row);
    return reread(this.files, stored, { check, policyFor: () => stored.policy });
  }

  private async restoreFile(row: Row): Promise<void> {
    const arrival = await this.arrivalOf(row, false);
    const { stored } = arrival;
    const damaged = new Set<string>();
    for (const version of await this.versions(stored.sopInstanceUid)) {
      if (version.sha256 === stored.sha256 && (await findDamage(this.files, version))) damaged.add(version.file);
    }
    await this.db.write(async (trx) => {
      if (!(await trx('shelf').where({ id: row.id, place: 'trash', file: row.file }).delete())) return;
      const delivered = await trx('deliveries').where('sop_instance_uid', stored.sopInstanceUid).select<Row[]>();
      await planMoves(trx, [stored], 'current');
      const filing = await fileArrival(trx, arrival, conflictNoter(trx, row.was_current ? 'new' : 'found again'));
      if (filing.result === 'duplicate' && damaged.has(filing.twin.file)) await replaceTwin(trx, filing.twin, stored);
      else if (filing.result === 'duplicate') await planMoves(trx, [stored], 'gone');
      // A restore is no delivery: what each sender sent last stays as it was.
      if (filing.result === 'new') return;
      await trx('deliveries').where('sop_instance_uid', stored.sopInstanceUid).delete();
      await insertRows(trx, 'deliveries', delivered);
      const current = await currentRow(trx, stored.sopInstanceUid);
      for (const version of current ? [storedFileOf(current), stored] : []) await noteDelivery(trx, version, false);
    });
  }
}

async function trashSome(trx: Transaction, ids: number[]): Promise<number> {
  const rows = await trx('instances').whereIn('id', ids).select<Row[]>();
  const uids = rows.map((row) => String(row.sop_instance_uid));
  await trx('instances').whereIn('id', ids).delete();
  await trx('deliveries').whereIn('sop_instance_uid', uids).delete();
  // Not marked as seen, so that a restore finds them open again.
  await trx('conflicts').where({ kind: 'instance', seen_at: null }).whereIn('subject', uids).delete();

  const versions = (await trx('shelf').whereIn('sop_instance_uid', uids).select<Row[]>()).filter(
    ({ place }) => place === 'versions',
  );
  await trx('shelf')
    .whereIn(
      'id',
      versions.map(({ id }) => Number(id)),
    )
    .update({ place: 'trash', shelved_at: Date.now() });
  for (const seriesId of new Set(rows.map((row) => Number(row.series_fk)))) {
    const lineage = await lineageOf(trx, seriesId);
    const members = rows.filter((row) => row.series_fk === seriesId);
    await insertRows(
      trx,
      'shelf',
      members.map((row) => shelfRow(storedFileOf(row), lineage, 'trash', true)),
    );
    await prune(trx, lineage);
  }
  await planMoves(trx, [...rows, ...versions].map(storedFileOf), 'trash');
  return rows.length;
}

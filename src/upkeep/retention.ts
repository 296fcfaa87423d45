import type { Knex } from 'knex';
import type { Actor, Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import { plural } from '../base/text.js';
import { DAY_MS } from '../base/time.js';
import type { Watch } from '../base/watch.js';
import type { Database } from '../db/database.js';
import { pagesOf } from '../db/paging.js';
import type { Areas, Shelf } from '../storage/archive/index.js';
import type { FileStore } from '../storage/files/index.js';
import { indexTrouble } from './reindex/reindex.js';

/** A study that is past its time. */
export interface ExpiredStudy {
  /** The study's row ID. */
  id: number;
  studyUid: string;
  patientId: string;
  patientName: string;
  studyDate: string;
  studyDescription: string;
  instances: number;
  bytes: number;
  /** Or when it came back from the trash, if that is later. */
  lastArrival: number;
  /** Why it stays all the same. */
  spared?: 'open job' | 'open conflict';
}

/** What one area holds of one study. */
type Share = Omit<ExpiredStudy, 'spared'> & { days: number | null; restoredAt: number | null };

function instancesOf(from: Knex, studyId: number) {
  return from('instances').join('series', 'series.id', 'series_fk').where('study_fk', studyId);
}

function sharesOf(from: Knex, studyIds: number[]): Promise<Share[]> {
  const labels = ['studies.id', 'studies.study_instance_uid as studyUid', 'studies.patient_id as patientId'];
  return from('studies')
    .join('series', 'study_fk', 'studies.id')
    .join('instances', 'series_fk', 'series.id')
    .join('areas', 'areas.id', 'area_id')
    .leftJoin('restorations', (on) =>
      on
        .on('restorations.study_instance_uid', 'studies.study_instance_uid')
        .on('restorations.patient_id', 'studies.patient_id'),
    )
    .whereIn('studies.id', studyIds)
    .groupBy('studies.id', 'areas.id')
    .select(
      ...labels,
      'patient_name as patientName',
      'study_date as studyDate',
      'study_description as studyDescription',
    )
    .select('retention_days as days')
    .count({ instances: '*' })
    .sum({ bytes: 'data_length' })
    .max({ lastArrival: 'received_at', restoredAt: 'restored_at' }) as unknown as Promise<Share[]>;
}

async function reasonToSpare(from: Knex, { id, studyUid, patientId }: ExpiredStudy): Promise<ExpiredStudy['spared']> {
  // A failed job is open too: its instances have not reached where they should be.
  if (await from('jobs').where('study_instance_uid', studyUid).whereNot('state', 'done').first('id')) return 'open job';
  const subjects = {
    study: [studyUid],
    patient: [patientId],
    instance: instancesOf(from, id).select('sop_instance_uid'),
  };
  for (const [kind, subject] of Object.entries(subjects)) {
    const open = from('conflicts').where({ kind, seen_at: null });
    if (await open.whereIn('subject', subject as string[]).first('id')) return 'open conflict';
  }
  return undefined;
}

/** A study stays whole, so one that spans areas is kept for as long as any of them would keep it. */
async function judge(from: Knex, shares: Share[], now: number): Promise<ExpiredStudy | undefined> {
  if (!shares[0]) return undefined;
  const { days, restoredAt, ...labels } = shares[0];
  const keptSince = now - DAY_MS * Math.max(...shares.map((share) => share.days ?? Infinity));
  const lastArrival = Math.max(restoredAt ?? 0, ...shares.map((share) => share.lastArrival));
  if (lastArrival >= keptSince) return undefined;
  const versions = from('shelf').whereIn('sop_instance_uid', instancesOf(from, labels.id).select('sop_instance_uid'));
  if (await versions.where('received_at', '>=', keptSince).first('id')) return undefined;
  const sum = (name: 'instances' | 'bytes') => shares.reduce((total, share) => total + share[name], 0);
  const study = { ...labels, lastArrival, instances: sum('instances'), bytes: sum('bytes') };
  return { ...study, spared: await reasonToSpare(from, study) };
}

/** Moves studies to the trash once their storage area's time has passed since their last arrival. */
export class Retention {
  constructor(private readonly parts: { db: Database; areas: Areas; files: FileStore; shelf: Shelf; audit: Audit }) {}

  /** The dry run: what `run` would move to the trash now, and with `spared`, what it would leave. */
  async *expired(now = Date.now(), signal?: AbortSignal): AsyncGenerator<ExpiredStudy> {
    const { db, areas } = this.parts;
    if ((await areas.list()).every((area) => area.retentionDays === null)) return;
    for await (const page of pagesOf<{ id: number }>(() => db.read('studies').select('id'))) {
      const shares = await sharesOf(
        db.read,
        page.map(({ id }) => id),
      );
      for (const { id } of page) {
        if (signal?.aborted) return;
        const study = await judge(
          db.read,
          shares.filter((share) => share.id === id),
          now,
        );
        if (study) yield study;
      }
    }
  }

  /** Returns the studies that were past their time: moved to the trash, or spared. */
  async run(actor: Actor, { signal, onProgress }: Watch = {}, now = Date.now()): Promise<ExpiredStudy[]> {
    const { db, shelf, audit } = this.parts;
    const handled: ExpiredStudy[] = [];
    for await (const study of this.expired(now, signal)) {
      if (!study.spared) {
        // The index may lack just the instances that arrived last.
        const trouble = await indexTrouble(this.parts);
        if (trouble) throw new Failure('conflict', trouble);
        const ids = await instancesOf(db.read, study.id).pluck<number[]>('instances.id');
        // An instance, a job or a conflict may have come since.
        study.instances = await shelf.trash(ids, async (trx) => {
          const still = await judge(trx, await sharesOf(trx, [study.id]), now);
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

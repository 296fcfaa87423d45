/** What retention asks of the index, and the `restorations` table. */

import type { Reader, Transaction } from '../../db/database.js';
import { pagesOf } from '../../db/paging.js';
import type { Values } from '../../model/keys.js';
import { parseEditSubject } from './conflicts.js';

/** What one area holds of one study. */
export interface Share {
  /** The study's row ID. */
  id: number;
  studyUid: string;
  patientId: string;
  patientName: string;
  studyDate: string;
  studyDescription: string;
  instances: number;
  bytes: number;
  lastArrival: number;
  /** When the study last came back from the trash. */
  restoredAt: number | null;
  /** The area's retention. */
  days: number | null;
}

function instancesOf(from: Reader, studyId: number) {
  return from('instances').join('series', 'series.id', 'series_fk').where('study_fk', studyId);
}

export function sharesOf(from: Reader, studyIds: number[]): Promise<Share[]> {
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

export async function* studyIds(from: Reader): AsyncGenerator<number[], void> {
  for await (const page of pagesOf<{ id: number }>(() => from('studies').select('id'))) yield page.map(({ id }) => id);
}

export function instanceIds(from: Reader, studyId: number): Promise<number[]> {
  return instancesOf(from, studyId).pluck<number[]>('instances.id');
}

export async function hasVersionSince(from: Reader, studyId: number, time: number): Promise<boolean> {
  const versions = from('shelf').whereIn('sop_instance_uid', instancesOf(from, studyId).select('sop_instance_uid'));
  return (await versions.where('received_at', '>=', time).first('id')) !== undefined;
}

/** About the study, its patient or one of its instances. */
export async function hasOpenConflict(from: Reader, study: Pick<Share, 'id' | 'studyUid' | 'patientId'>) {
  const subjects = {
    study: [study.studyUid],
    patient: [study.patientId],
    instance: instancesOf(from, study.id).select('sop_instance_uid'),
  };
  for (const [kind, subject] of Object.entries(subjects)) {
    const open = from('conflicts').where({ kind, seen_at: null });
    if (await open.whereIn('subject', subject as string[]).first('id')) return true;
  }
  const ofEdits = await from('conflicts')
    .whereIn('kind', ['edit', 'merge'])
    .whereNull('seen_at')
    .pluck<string[]>('subject');
  return ofEdits.some((subject) => parseEditSubject(subject).studyUid === study.studyUid);
}

/** A study that an edit gives another UID or ID still counts from when it came back from the trash. */
export async function carryRestoration(trx: Transaction, before: Values, after: Values): Promise<void> {
  const row = await trx('restorations')
    .where({ study_instance_uid: before.StudyInstanceUID, patient_id: before.PatientID })
    .first<{ restored_at: number } | undefined>('restored_at');
  if (row) await noteRestoration(trx, after.StudyInstanceUID ?? '', after.PatientID ?? '', row.restored_at);
}

export async function noteRestoration(trx: Transaction, studyUid: string, patientId: string, time: number) {
  const study = { study_instance_uid: studyUid, patient_id: patientId };
  await trx('restorations')
    .insert({ ...study, restored_at: time })
    .onConflict(Object.keys(study))
    .merge();
}

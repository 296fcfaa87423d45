/** Finds whose a study UID, a Patient ID or a file is, for lists that name the patient. */

import { chunked } from '../../base/async.js';
import type { Reader } from '../../db/database.js';

export interface PatientLabel {
  id: number;
  patientName: string;
  patientId: string;
}

export interface StudyLabel extends Omit<PatientLabel, 'id'> {
  /** Absent for a study in the trash, and for a file that is not current. */
  id?: number;
  inTrash?: boolean;
  studyUid: string;
  studyDate: string;
  studyDescription: string;
}

const PATIENT = ['patient_name as patientName', 'patient_id as patientId'];
const STUDY = [
  ...PATIENT,
  ...['study_instance_uid as studyUid', 'study_date as studyDate', 'study_description as studyDescription'],
];

async function inChunks<T>(values: readonly string[], select: (some: string[]) => PromiseLike<T[]>): Promise<T[]> {
  const rows: T[] = [];
  for (const some of chunked([...new Set(values)], 500)) rows.push(...(await select(some)));
  return rows;
}

/** Several studies may have one UID. One that is in the trash counts unless part of it is still held. */
export async function ofStudies(from: Reader, uids: readonly string[]): Promise<StudyLabel[]> {
  const held = await inChunks(uids, (some) =>
    from('studies')
      .whereIn('study_instance_uid', some)
      .orderBy('id')
      .select<StudyLabel[]>('id', ...STUDY),
  );
  const trashed = await inChunks(uids, (some) =>
    from('shelf')
      .where({ place: 'trash', was_current: 1 })
      .whereIn('study_instance_uid', some)
      .distinct<StudyLabel[]>(...STUDY),
  );
  const keyOf = ({ studyUid, patientId }: StudyLabel) => `${studyUid}\0${patientId}`;
  const known = new Set(held.map(keyOf));
  const gone = trashed.filter((label) => !known.has(keyOf(label)) && known.add(keyOf(label)));
  return [...held, ...gone.map((label) => ({ ...label, inTrash: true }))];
}

export function ofPatients(from: Reader, ids: readonly string[]): Promise<PatientLabel[]> {
  return inChunks(ids, (some) =>
    from('patients')
      .whereIn('patient_id', some)
      .select<PatientLabel[]>('id', ...PATIENT),
  );
}

/** By file name. A file that the index does not list is left out. */
export async function ofFiles(from: Reader, files: readonly string[]): Promise<Map<string, StudyLabel>> {
  type Row = StudyLabel & { file: string; place?: string };
  const current = await inChunks(files, (some) =>
    from('instances')
      .join('series', 'series.id', 'series_fk')
      .join('studies', 'studies.id', 'study_fk')
      .whereIn('file', some)
      .select<Row[]>('file', 'studies.id', ...STUDY),
  );
  const others = await inChunks(files, (some) =>
    from('shelf')
      .whereIn('file', some)
      .select<Row[]>('file', 'place', ...STUDY),
  );
  return new Map(
    [...others, ...current].map(({ file, place, ...label }) => [file, { ...label, inTrash: place === 'trash' }]),
  );
}

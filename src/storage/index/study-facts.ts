/** What the index knows of a study beyond its keys: how its files arrived, and its open conflicts. */

import type { Reader } from '../../db/database.js';
import type { Conflict } from './conflicts.js';
import type { Study } from './lineages.js';
import type { Sender } from './stored-file.js';

/** The instances of a study that came from one sender into one area. */
export interface Arrivals extends Sender {
  areaId: number;
  instances: number;
  bytes: number;
  firstAt: number;
  lastAt: number;
}

const instancesOf = (from: Reader, studyId: number) =>
  from('instances').join('series', 'series.id', 'series_fk').where('study_fk', studyId);

/** The earliest first. */
export function arrivalsOf(from: Reader, studyId: number): Promise<Arrivals[]> {
  return instancesOf(from, studyId)
    .groupBy('via', 'sender_title', 'sender_host', 'area_id')
    .orderBy('firstAt')
    .select<Arrivals[]>(
      'via',
      'sender_title as title',
      'sender_host as host',
      'area_id as areaId',
      from.raw('count(*) as instances, sum(data_offset + data_length) as bytes'),
      from.raw('min(received_at) as "firstAt", max(received_at) as "lastAt"'),
    );
}

/** Those about its patient, the study itself, its instances, and versions that name it but are not current. */
export async function openConflictsOf(from: Reader, { id, values }: Study) {
  const { StudyInstanceUID: uid = '', PatientID = '' } = values;
  const open = (...kinds: Conflict['kind'][]) =>
    from('conflicts').whereNull('seen_at').whereIn('kind', kinds).select('id', 'kind', 'detail');
  const versions = from('shelf').where({ place: 'versions', study_instance_uid: uid, patient_id: PatientID });
  return (await from.union([
    open('patient', 'hl7').where('subject', PatientID),
    open('study').where('subject', uid),
    open('edit', 'merge').whereRaw("subject like ? escape '!'", [`% ${uid.replace(/[!%_]/g, '!$&')}`]),
    open('instance').whereIn('subject', instancesOf(from, id).select('sop_instance_uid')),
    open('instance').whereIn('subject', versions.select('sop_instance_uid')),
  ])) as Pick<Conflict, 'id' | 'kind' | 'detail'>[];
}

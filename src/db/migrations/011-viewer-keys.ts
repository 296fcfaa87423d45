/** Adds the keys that viewers ask for, the time zone, fuzzy names, and indexes of the rows that hold several values. */

import type { Knex } from 'knex';
import { addKeys, type AddedKey } from './add-keys.js';

const name = (column: string) => [column, `${column}_1`, `${column}_2`, `${column}_3`];

const KEYS: [keyword: string, tables: AddedKey['tables'], columns: string[]][] = [
  ['PatientName', ['patients', 'studies'], ['patient_name_fuzzy']],
  ['OtherPatientIDs', ['patients', 'studies'], ['other_patient_ids']],
  ['PatientAge', ['studies'], ['patient_age']],
  ['RequestingPhysician', ['studies'], name('requesting_physician')],
  ['NameOfPhysiciansReadingStudy', ['studies'], name('name_of_physicians_reading_study')],
  ['StudyComments', ['studies'], ['study_comments']],
  ['StationName', ['series'], ['station_name']],
  ['ProtocolName', ['series'], ['protocol_name']],
  ['OperatorsName', ['series'], name('operators_name')],
  ['InstitutionalDepartmentName', ['series'], ['institutional_department_name']],
  ['Laterality', ['series'], ['laterality']],
  ['TemporalPositionIdentifier', ['instances'], ['temporal_position_identifier']],
  ['AcquisitionNumber', ['instances'], ['acquisition_number']],
  ['EchoNumbers', ['instances'], ['echo_numbers']],
  ['ImageOrientationPatient', ['instances'], ['image_orientation_patient']],
  ['AcquisitionDate', ['instances'], ['acquisition_date']],
  ['ViewPosition', ['instances'], ['view_position']],
  ['ImageLaterality', ['instances'], ['image_laterality']],
  ['TimezoneOffsetFromUTC', ['studies', 'series', 'instances'], ['timezone_offset_from_utc']],
];

const INDEXED = {
  patients: ['patient_name', 'patient_id'],
  studies: ['patient_name', 'patient_id', 'study_date', 'accession_number'],
};

export async function addViewerKeys(db: Knex): Promise<void> {
  await addKeys(
    db,
    KEYS.map(([keyword, tables, columns]) => ({ keyword, tables, columns })),
  );
  for (const [table, columns] of Object.entries(INDEXED)) {
    const all = `(${columns.join(' || ')})`;
    await db.raw(`create index ${table}_with_lists on ${table} (id) where replace(${all}, '\\', '') <> ${all}`);
  }
}

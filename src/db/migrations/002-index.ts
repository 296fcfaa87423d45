/** The tables of the index, as format 1 has them. */

import type { Knex } from 'knex';
import { textType } from '../dialects.js';

const PATIENT = `
  patient_name patient_name_1 patient_name_2 patient_name_3 patient_id issuer_of_patient_id patient_birth_date
  patient_birth_time patient_sex medical_record_locator`;
const STUDY = `
  study_instance_uid study_date study_time accession_number study_id referring_physician_name
  referring_physician_name_1 referring_physician_name_2 referring_physician_name_3 study_description admission_id`;
const SERIES = `
  series_instance_uid modality manufacturer manufacturer_model_name institution_name performing_physician_name
  performing_physician_name_1 performing_physician_name_2 performing_physician_name_3 series_number series_date
  series_time series_description temporal_position_identifier acquisition_number echo_numbers contrast_bolus_agent
  body_part_examined frame_of_reference_uid scanning_sequence`;
const IMAGE = `
  sop_instance_uid sop_class_uid image_type instance_number content_date content_time slice_location rows columns
  bits_allocated number_of_frames slice_thickness pixel_spacing spacing_between_slices gantry_detector_tilt
  table_height image_position_patient window_center window_width`;
const PATIENT_INDEXES = ['patient_name_1', 'patient_name_2', 'patient_name_3', 'patient_id'];

export async function createIndex(db: Knex): Promise<void> {
  function text(table: Knex.TableBuilder, ...names: string[]) {
    for (const name of names) table.specificType(name, textType(db)).notNullable();
  }

  function keyColumns(table: Knex.TableBuilder, names: string) {
    table.bigIncrements('id');
    text(table, ...names.trim().split(/\s+/));
  }

  function fileColumns(table: Knex.TableBuilder) {
    table.integer('area_id').notNullable().references('areas.id');
    text(table, 'file', 'sha256', 'syntax', 'via', 'sender_title', 'sender_host');
    table.integer('data_offset').notNullable();
    table.bigInteger('data_length').notNullable();
    table.integer('odd_lengths').notNullable();
    table.text('charset_policy');
    table.bigInteger('received_at').notNullable();
    table.index('file');
  }

  await db.schema.createTable('patients', (table) => {
    keyColumns(table, PATIENT);
    for (const column of PATIENT_INDEXES) table.index(column);
  });
  await db.schema.createTable('studies', (table) => {
    keyColumns(table, PATIENT + STUDY);
    for (const column of [...PATIENT_INDEXES, 'study_instance_uid']) table.index(column);
    table.index(['study_date', 'study_time']);
    table.index('accession_number');
    table.bigInteger('patient_fk').notNullable().references('patients.id').index();
  });
  await db.schema.createTable('series', (table) => {
    keyColumns(table, SERIES);
    table.index('series_instance_uid');
    table.bigInteger('study_fk').notNullable().references('studies.id');
    table.index(['study_fk', 'modality']);
  });
  // The current version of each instance.
  await db.schema.createTable('instances', (table) => {
    keyColumns(table, IMAGE);
    table.unique(['sop_instance_uid']);
    fileColumns(table);
    table.bigInteger('series_fk').notNullable().references('series.id');
    table.index(['series_fk', 'sop_class_uid']);
    table.index('received_at');
  });

  // Files that are kept but not served: other versions, and the trash.
  await db.schema.createTable('shelf', (table) => {
    table.bigIncrements('id');
    fileColumns(table);
    text(table, 'place', 'sop_instance_uid', 'sop_class_uid', 'study_instance_uid');
    text(table, 'patient_id', 'patient_name', 'study_date', 'study_description');
    table.integer('was_current').notNullable();
    table.bigInteger('shelved_at').notNullable();
    table.index('sop_instance_uid');
    table.index(['place', 'study_instance_uid']);
  });

  // Renames that are decided but perhaps not done. They commit with the decision, so a crash cannot lose them.
  await db.schema.createTable('moves', (table) => {
    table.bigIncrements('id');
    table.integer('area_id').notNullable();
    text(table, 'file', 'destination');
  });

  // For an instance that came more than once: what each sender sent last. Storage commitment depends on it.
  await db.schema.createTable('deliveries', (table) => {
    text(table, 'sop_instance_uid', 'sender_title', 'sender_host', 'sha256');
    table.primary(['sop_instance_uid', 'sender_title', 'sender_host']);
  });

  await db.schema.createTable('conflicts', (table) => {
    table.increments('id');
    text(table, 'kind', 'subject', 'detail');
    table.bigInteger('noted_at').notNullable();
    table.bigInteger('seen_at');
    table.unique(['kind', 'subject']);
  });
}

import type { Knex } from 'knex';
import { groupColumns, keysStoredAt, type Level } from '../../model/keys.js';
import { textType } from '../dialects.js';

export async function createIndex(db: Knex): Promise<void> {
  function text(table: Knex.TableBuilder, ...names: string[]) {
    for (const name of names) table.specificType(name, textType(db)).notNullable();
  }

  function keyColumns(table: Knex.TableBuilder, level: Level) {
    // Row IDs are never used again, so a cached one names the same row or none.
    table.bigIncrements('id');
    for (const key of keysStoredAt(level)) {
      text(table, key.column, ...groupColumns(key));
      if (!key.indexed) continue;
      if (key.vr === 'PN') for (const column of groupColumns(key)) table.index(column);
      else if (key.keyword === 'StudyDate') table.index([key.column, 'study_time']);
      else if (key.keyword === 'SOPInstanceUID') table.unique([key.column]);
      else table.index(key.column);
    }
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

  await db.schema.createTable('patients', (table) => keyColumns(table, 'PATIENT'));
  await db.schema.createTable('studies', (table) => {
    keyColumns(table, 'STUDY');
    table.bigInteger('patient_fk').notNullable().references('patients.id').index();
  });
  await db.schema.createTable('series', (table) => {
    keyColumns(table, 'SERIES');
    table.bigInteger('study_fk').notNullable().references('studies.id');
    table.index(['study_fk', 'modality']);
  });
  // The current version of each instance.
  await db.schema.createTable('instances', (table) => {
    keyColumns(table, 'IMAGE');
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

  // For an instance that came more than once: what each sender sent last. Commitment rests on it.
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

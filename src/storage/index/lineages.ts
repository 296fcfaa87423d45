/** The `patients`, `studies` and `series` tables: which patient, study and series an instance belongs to. */

import { insertRow, type Reader, type Row, type Transaction } from '../../db/database.js';
import { keysFilledAt, keysStoredAt, LEVELS, TABLES, type Level, type Values } from '../../model/keys.js';
import { columnsFor, columnsOfKeys } from '../../model/values.js';

/** A row of one of the three tables, with the values of its keys. */
export interface Entity {
  id: number;
  values: Values;
}

export interface Study extends Entity {
  patientRowId: number;
}

/** An instance's series, study and patient. `values` are those of the study and the series. */
export interface Lineage {
  seriesId: number;
  study: Study;
  values: Values;
}

type StudyRow = Row & { id: number; patient_fk: number };

export function valuesOf(row: object, ...levels: Level[]): Values {
  const keys = levels.flatMap(keysStoredAt);
  return Object.fromEntries(keys.map(({ keyword, column }) => [keyword, (row as Values)[column] ?? '']));
}

const studyOf = (row: StudyRow): Study => ({
  id: row.id,
  patientRowId: row.patient_fk,
  values: valuesOf(row, 'STUDY'),
});

export async function patientsWithId(from: Reader, patientId: string): Promise<Entity[]> {
  const rows = await from('patients').where('patient_id', patientId).orderBy('id').select<{ id: number }[]>();
  return rows.map((row) => ({ id: row.id, values: valuesOf(row, 'PATIENT') }));
}

/** Oldest first. */
export async function studiesWithUid(from: Reader, studyUid: string): Promise<Study[]> {
  return (await from('studies').where('study_instance_uid', studyUid).orderBy('id').select<StudyRow[]>()).map(studyOf);
}

export async function patientWithRowId(from: Reader, id: number): Promise<Entity | undefined> {
  const row = await from('patients').where({ id }).first<object | undefined>();
  return row && { id, values: valuesOf(row, 'PATIENT') };
}

export async function studyWithRowId(from: Reader, id: number): Promise<Study | undefined> {
  const row = await from('studies').where({ id }).first<StudyRow | undefined>();
  return row && studyOf(row);
}

/** Oldest first. */
export async function studiesOf(from: Reader, patientRowId: number): Promise<Study[]> {
  return (await from('studies').where('patient_fk', patientRowId).orderBy('id').select<StudyRow[]>()).map(studyOf);
}

export async function seriesOf(from: Reader, studyId: number): Promise<Entity[]> {
  const rows = await from('series').where('study_fk', studyId).orderBy('id').select<{ id: number }[]>();
  return rows.map((row) => ({ id: row.id, values: valuesOf(row, 'SERIES') }));
}

export async function seriesIn(from: Reader, studyId: number, seriesUid: string): Promise<number | undefined> {
  const series = from('series').where({ series_instance_uid: seriesUid, study_fk: studyId });
  return (await series.first<{ id: number } | undefined>('id'))?.id;
}

export async function ofSeries(from: Reader, seriesId: number): Promise<Lineage> {
  const row = await from('series')
    .join('studies', 'studies.id', 'series.study_fk')
    .where('series.id', seriesId)
    .first<StudyRow | undefined>('series.*', 'studies.*');
  if (!row) throw new Error(`Series ${seriesId} is not in the index`);
  return { seriesId, study: studyOf(row), values: valuesOf(row, 'STUDY', 'SERIES') };
}

export async function patientHasOtherStudies(from: Reader, { id, patientRowId }: Study): Promise<boolean> {
  return (await from('studies').where('patient_fk', patientRowId).whereNot({ id }).first('id')) !== undefined;
}

export function addPatient(trx: Transaction, values: Values): Promise<number> {
  return insertRow(trx, 'patients', columnsFor('PATIENT', values));
}

export function addStudy(trx: Transaction, values: Values, patientRowId: number): Promise<number> {
  return insertRow(trx, 'studies', { ...columnsFor('STUDY', values), patient_fk: patientRowId });
}

export function addSeries(trx: Transaction, values: Values, studyId: number): Promise<number> {
  return insertRow(trx, 'series', { ...columnsFor('SERIES', values), study_fk: studyId });
}

/** Changes only the keys that `values` has. */
export async function update(trx: Transaction, level: Level, id: number, values: Values): Promise<void> {
  const given = keysStoredAt(level).filter(({ keyword }) => keyword in values);
  if (given.length > 0) await trx(TABLES[level]).where({ id }).update(columnsOfKeys(given, values));
}

/** Gives a row those of its keys that it has no value for. Who the patient is never changes here. */
export async function fillEmpty(trx: Transaction, level: Level, id: number, values: Values): Promise<void> {
  const row = await trx(TABLES[level]).where({ id }).first<Row | undefined>();
  const lacking = keysFilledAt(level).filter(({ keyword, column }) => values[keyword] && row?.[column] === '');
  if (lacking.length > 0) await trx(TABLES[level]).where({ id }).update(columnsOfKeys(lacking, values));
}

/** Gives a study to another patient, and removes the old one if that was its last study. */
export async function moveStudy(trx: Transaction, study: Study, patientRowId: number): Promise<void> {
  await trx('studies').where('id', study.id).update({ patient_fk: patientRowId });
  await prunePatient(trx, study.patientRowId);
}

async function prunePatient(trx: Transaction, id: number): Promise<void> {
  await trx('patients').where({ id }).whereNotExists(trx('studies').where('patient_fk', id)).delete();
}

/** Removes a series that has no instances left, and then its study and patient if they are empty too. */
export async function prune(trx: Transaction, { seriesId, study }: Omit<Lineage, 'values'>): Promise<void> {
  await trx('series').where('id', seriesId).whereNotExists(trx('instances').where('series_fk', seriesId)).delete();
  await trx('studies').where('id', study.id).whereNotExists(trx('series').where('study_fk', study.id)).delete();
  await prunePatient(trx, study.patientRowId);
}

/** One step of emptying all four levels, lowest first. False when nothing was left. */
export async function clearSome(trx: Transaction, most: number): Promise<boolean> {
  for (const table of LEVELS.toReversed().map((level) => TABLES[level])) {
    if (await trx(table).whereIn('id', trx(table).select('id').orderBy('id').limit(most)).delete()) return true;
  }
  return false;
}

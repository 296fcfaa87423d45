import { insertRow, type Row, type Transaction } from '../../db/database.js';
import type { Values } from '../../model/keys.js';
import { namesAgree } from '../../model/names.js';
import { columnsFor } from '../../model/values.js';
import type { NoteConflict } from '../index/index.js';

// Which patient, study and series an instance belongs to. When in doubt it gets its own: two records of one person
// are a nuisance, and one record of two people is a danger.

/** The columns that say who a patient or a study is about. */
interface Person {
  id: number;
  patient_id: string;
  issuer_of_patient_id: string;
  patient_name: string;
  patient_birth_date: string;
}

const PERSON = ['id', 'patient_id', 'issuer_of_patient_id', 'patient_name', 'patient_birth_date'];

/** Equal, or not known on one side. */
const compatible = (held: string, given = '') => held === given || held === '' || given === '';

function isCompatible(person: Person, values: Values): boolean {
  return (
    namesAgree(person.patient_name, values.PatientName ?? '') &&
    compatible(person.issuer_of_patient_id, values.IssuerOfPatientID) &&
    compatible(person.patient_birth_date, values.PatientBirthDate)
  );
}

/** Whether a study and an instance bear the same Patient ID. An empty ID says nothing, so then the rest must agree. */
function hasSameId(study: Person, values: Values): boolean {
  if (study.patient_id !== values.PatientID) return false;
  return values.PatientID === ''
    ? isCompatible(study, values)
    : compatible(study.issuer_of_patient_id, values.IssuerOfPatientID);
}

function describe(name = '', birthDate = ''): string {
  return `${name || 'no name'}${birthDate && ` (born ${birthDate})`}`;
}

function noteTwoPeople(note: NoteConflict, held: Person, values: Values): Promise<void> {
  const people = `${describe(held.patient_name, held.patient_birth_date)} and ${describe(values.PatientName, values.PatientBirthDate)}`;
  return note('patient', held.patient_id, `Patient ID ${held.patient_id} came with two identities: ${people}`);
}

/** `leaving`: a patient row that is about to be removed, and is no candidate. */
async function patientFor(trx: Transaction, values: Values, note: NoteConflict, leaving = 0): Promise<number> {
  const { PatientID = '', IssuerOfPatientID = '', PatientBirthDate = '' } = values;
  const sameId = PatientID
    ? await trx('patients').where('patient_id', PatientID).whereNot('id', leaving).select<Person[]>(PERSON)
    : [];
  const candidates = sameId.filter((person) => isCompatible(person, values));
  const exact = candidates.find(
    (person) => person.issuer_of_patient_id === IssuerOfPatientID && person.patient_birth_date === PatientBirthDate,
  );
  if (exact) return exact.id;
  const [sole] = candidates;
  if (sole && candidates.length === 1) {
    // What was unknown is now known, so that the next person with this ID and name is told apart.
    const known = {
      issuer_of_patient_id: sole.issuer_of_patient_id || IssuerOfPatientID,
      patient_birth_date: sole.patient_birth_date || PatientBirthDate,
    };
    await trx('patients').where('id', sole.id).update(known);
    return sole.id;
  }
  // Two issuers may each give out the same ID, and that is no clash.
  const rival = sameId.find((person) => compatible(person.issuer_of_patient_id, IssuerOfPatientID));
  if (rival) await noteTwoPeople(note, rival, values);
  return insertRow(trx, 'patients', columnsFor('PATIENT', values));
}

/** Finds or makes the instance's series, with its study and patient. Returns the series' row ID. */
export async function seriesFor(trx: Transaction, values: Values, note: NoteConflict): Promise<number> {
  const { StudyInstanceUID = '', SeriesInstanceUID } = values;
  const sameUid = await trx('studies')
    .where('study_instance_uid', StudyInstanceUID)
    .orderBy('id')
    .select<Person[]>(PERSON);
  const study = sameUid.find((each) => hasSameId(each, values));
  if (study) {
    if (!isCompatible(study, values)) await noteTwoPeople(note, study, values);
    const series = await trx('series')
      .where({ series_instance_uid: SeriesInstanceUID, study_fk: study.id })
      .first<{ id: number } | undefined>('id');
    if (series) return series.id;
  } else if (sameUid[0]) {
    const ids = [sameUid[0].patient_id, values.PatientID].map((id) => id || '(empty)').join(' and ');
    await note('study', StudyInstanceUID, `One Study Instance UID came for two patients, with the IDs ${ids}`);
  }
  const studyId =
    study?.id ??
    (await insertRow(trx, 'studies', {
      ...columnsFor('STUDY', values),
      patient_fk: await patientFor(trx, values, note),
    }));
  return insertRow(trx, 'series', { ...columnsFor('SERIES', values), study_fk: studyId });
}

/** All that decides an instance's series, and whether it raises a conflict. */
export function seriesKey(values: Values): string {
  const { StudyInstanceUID, SeriesInstanceUID, PatientID, IssuerOfPatientID, PatientName, PatientBirthDate } = values;
  return [StudyInstanceUID, SeriesInstanceUID, PatientID, IssuerOfPatientID, PatientName, PatientBirthDate].join('\0');
}

/** A seriesFor for one transaction, which keeps its answers in `known`, by seriesKey. */
export function cachedSeriesFor(known = new Map<string, number>()): typeof seriesFor {
  return async (trx, values, note) => {
    const key = seriesKey(values);
    const id = known.get(key) ?? (await seriesFor(trx, values, note));
    known.set(key, id);
    return id;
  };
}

/** An instance's series, study and patient. */
export interface Lineage extends Person {
  series_fk: number;
  study_fk: number;
  patient_fk: number;
  series_instance_uid: string;
  study_instance_uid: string;
  study_date: string;
  study_description: string;
}

export async function lineageOf(trx: Transaction, seriesId: number): Promise<Lineage> {
  const lineage = await trx('series')
    .join('studies', 'studies.id', 'series.study_fk')
    .where('series.id', seriesId)
    .first<Lineage | undefined>('studies.*', 'series.id as series_fk', 'study_fk', 'series_instance_uid');
  if (!lineage) throw new Error(`Series ${seriesId} is not in the index`);
  return lineage;
}

export function belongsTo(lineage: Lineage, values: Values): boolean {
  return (
    lineage.patient_id === values.PatientID &&
    compatible(lineage.issuer_of_patient_id, values.IssuerOfPatientID) &&
    lineage.study_instance_uid === values.StudyInstanceUID &&
    lineage.series_instance_uid === values.SeriesInstanceUID
  );
}

/** Makes a series and its study follow a correction, which may move the study to another patient. */
export async function followCorrection(
  trx: Transaction,
  lineage: Lineage,
  values: Values,
  note: NoteConflict,
): Promise<void> {
  const { series_fk, study_fk, patient_fk } = lineage;
  const shared = await trx('studies').where({ patient_fk }).whereNot('id', study_fk).first<Row | undefined>('id');
  const patient = await patientFor(trx, values, note, shared ? 0 : patient_fk);
  await trx('series').where('id', series_fk).update(columnsFor('SERIES', values));
  await trx('studies')
    .where('id', study_fk)
    .update({ ...columnsFor('STUDY', values), patient_fk: patient });
  if (!shared) await trx('patients').where('id', patient_fk).delete();
  if (patient !== patient_fk) return;
  // Still the same person, of whom only what was corrected changes: the rest may be known from other studies.
  const before = new Map(Object.entries(lineage));
  const corrected = Object.entries(columnsFor('PATIENT', values)).filter(
    ([column, value]) => value && value !== before.get(column),
  );
  if (corrected.length > 0) await trx('patients').where('id', patient_fk).update(Object.fromEntries(corrected));
}

/** Removes a series that has no instances left, and then its study and patient if they are empty too. */
export async function prune(trx: Transaction, { series_fk, study_fk, patient_fk }: Lineage): Promise<void> {
  await trx('series').where('id', series_fk).whereNotExists(trx('instances').where({ series_fk })).delete();
  await trx('studies').where('id', study_fk).whereNotExists(trx('series').where({ study_fk })).delete();
  await trx('patients').where('id', patient_fk).whereNotExists(trx('studies').where({ patient_fk })).delete();
}

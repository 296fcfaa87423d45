/** Decides which patient, study and series an instance belongs to. */

import type { Transaction } from '../../db/database.js';
import { keysFilledAt, PERSON_KEYS, type Level, type Values } from '../../model/keys.js';
import { namesAgree } from '../../model/names.js';
import { Lineages, type NoteConflict } from '../index/index.js';

// When in doubt it gets new ones: two records of one person are a nuisance, but one record of two people is a danger.

const FILLED = [...new Set([...keysFilledAt('STUDY'), ...keysFilledAt('SERIES')])];

/** Equal, or not known on one side. */
const compatible = (held = '', given = '') => held === given || held === '' || given === '';
const equalIn = (keywords: string[], a: Values, b: Values) =>
  keywords.every((key) => (a[key] ?? '') === (b[key] ?? ''));

export function mayBeOnePerson(a: Values, b: Values): boolean {
  return (
    namesAgree(a.PatientName ?? '', b.PatientName ?? '') &&
    compatible(a.IssuerOfPatientID, b.IssuerOfPatientID) &&
    compatible(a.PatientBirthDate, b.PatientBirthDate)
  );
}

export function hasSameId(a: Values, b: Values): boolean {
  return a.PatientID === b.PatientID && compatible(a.IssuerOfPatientID, b.IssuerOfPatientID);
}

/** Whether an instance may join a study. An empty Patient ID says nothing, so then name and birth date must agree. */
export function belongsInStudy(study: Values, values: Values): boolean {
  return (
    study.StudyInstanceUID === values.StudyInstanceUID &&
    hasSameId(study, values) &&
    (values.PatientID !== '' || mayBeOnePerson(study, values))
  );
}

/** Whether two versions of an instance name the same Patient ID, study and series, so that one may correct the other. */
export function inSameSeries(a: Values, b: Values): boolean {
  return hasSameId(a, b) && equalIn(['StudyInstanceUID', 'SeriesInstanceUID'], a, b);
}

function describe({ PatientName, PatientBirthDate }: Values): string {
  return `${PatientName || 'no name'}${PatientBirthDate ? ` (born ${PatientBirthDate})` : ''}`;
}

export function noteTwoPatients(note: NoteConflict, held: Values, values: Values): Promise<void> {
  const ids = [held.PatientID, values.PatientID].map((id) => id || '(empty)').join(' and ');
  return note(
    'study',
    held.StudyInstanceUID ?? '',
    `One Study Instance UID came for two patients, with the IDs ${ids}`,
  );
}

export function noteTwoPeople(note: NoteConflict, held: Values, values: Values): Promise<void> {
  const id = held.PatientID ?? '';
  return note('patient', id, `Patient ID ${id} came with two identities: ${describe(held)} and ${describe(values)}`);
}

/** `leaving`: a patient row that is about to be removed, and is no candidate. */
export async function patientFor(trx: Transaction, values: Values, note: NoteConflict, leaving = 0): Promise<number> {
  const { PatientID = '', IssuerOfPatientID = '', PatientBirthDate = '' } = values;
  const sameId = PatientID ? (await Lineages.patientsWithId(trx, PatientID)).filter(({ id }) => id !== leaving) : [];
  const candidates = sameId.filter((patient) => mayBeOnePerson(patient.values, values));
  const exact = candidates.find((patient) =>
    equalIn(['IssuerOfPatientID', 'PatientBirthDate'], patient.values, values),
  );
  const sole = candidates.length === 1 ? candidates[0] : undefined;
  const known = exact ?? sole;
  if (known) await Lineages.fillEmpty(trx, 'PATIENT', known.id, values);
  if (exact) return exact.id;
  if (sole) {
    // Fill in what was unknown, so that the next person with this ID and name is told apart.
    await Lineages.update(trx, 'PATIENT', sole.id, {
      IssuerOfPatientID: sole.values.IssuerOfPatientID || IssuerOfPatientID,
      PatientBirthDate: sole.values.PatientBirthDate || PatientBirthDate,
    });
    return sole.id;
  }
  // Two issuers may each give out the same ID, and that is no clash.
  const other = sameId.find((patient) => hasSameId(patient.values, values));
  if (other) await noteTwoPeople(note, other.values, values);
  return Lineages.addPatient(trx, values);
}

/** Of the studies with an instance's UID, the one that it joins. One with the very same person comes first. */
export function studyFor(sameUid: readonly Lineages.Study[], values: Values): Lineages.Study | undefined {
  return (
    sameUid.find((study) => equalIn(PERSON_KEYS, study.values, values)) ??
    sameUid.find((study) => belongsInStudy(study.values, values))
  );
}

/** Gives a study the keys that it lacks. An instance that may be another person's gives it none of the patient's. */
export async function fillStudy(trx: Transaction, study: Lineages.Study, values: Values): Promise<void> {
  const isSamePerson = mayBeOnePerson(study.values, values);
  const mayGive = ({ keyword, level }: { keyword: string; level: Level }) =>
    values[keyword] && study.values[keyword] === '' && (isSamePerson || level !== 'PATIENT');
  const given = Object.fromEntries(FILLED.filter(mayGive).map(({ keyword }) => [keyword, values[keyword] ?? '']));
  if (Object.keys(given).length === 0) return;
  await Lineages.fillEmpty(trx, 'STUDY', study.id, given);
  await Lineages.fillEmpty(trx, 'PATIENT', study.patientRowId, given);
}

/** Finds or makes the instance's series, with its study and patient. Returns the series' row ID. */
export async function seriesFor(trx: Transaction, values: Values, note: NoteConflict): Promise<number> {
  const { StudyInstanceUID = '', SeriesInstanceUID = '' } = values;
  const sameUid = await Lineages.studiesWithUid(trx, StudyInstanceUID);
  const study = studyFor(sameUid, values);
  if (study) {
    if (!mayBeOnePerson(study.values, values)) await noteTwoPeople(note, study.values, values);
    await fillStudy(trx, study, values);
    const seriesId = await Lineages.seriesIn(trx, study.id, SeriesInstanceUID);
    if (seriesId === undefined) return Lineages.addSeries(trx, values, study.id);
    await Lineages.fillEmpty(trx, 'SERIES', seriesId, values);
    return seriesId;
  }
  if (sameUid[0]) await noteTwoPatients(note, sameUid[0].values, values);
  const studyId = await Lineages.addStudy(trx, values, await patientFor(trx, values, note));
  return Lineages.addSeries(trx, values, studyId);
}

/** All that seriesFor looks at. */
export function seriesKey(values: Values): string {
  const identity = ['StudyInstanceUID', 'SeriesInstanceUID', ...PERSON_KEYS].map((keyword) => values[keyword]);
  return [...identity, ...FILLED.map(({ keyword }) => (values[keyword] ? 1 : 0))].join('\0');
}

/** Whether a correction lacks a key that its study or series has. That may have come from another instance. */
export function lacksKeys(held: Values, correction: Values): boolean {
  return FILLED.some(({ keyword }) => held[keyword] && !correction[keyword]);
}

/**
 * Gives a study, and the correction's series in it, the corrected values. That may move the study to another patient.
 * A key that the `previous` version lacked too is left as it is.
 */
export async function followCorrection(
  trx: Transaction,
  study: Lineages.Study,
  { values: all, previous }: { values: Values; previous?: Values },
  note: NoteConflict,
): Promise<void> {
  const values = { ...all };
  for (const { keyword } of FILLED) if (previous && !previous[keyword] && !values[keyword]) delete values[keyword];
  const seriesId = await Lineages.seriesIn(trx, study.id, values.SeriesInstanceUID ?? '');
  if (seriesId !== undefined) await Lineages.update(trx, 'SERIES', seriesId, values);
  await updateStudy(trx, study, values, note);
}

/** Gives a study new values, and with them the patient that they name. */
export async function updateStudy(
  trx: Transaction,
  study: Lineages.Study,
  values: Values,
  note: NoteConflict,
): Promise<void> {
  await Lineages.update(trx, 'STUDY', study.id, values);
  const shared = await Lineages.patientHasOtherStudies(trx, study);
  const patient = await patientFor(trx, { ...study.values, ...values }, note, shared ? 0 : study.patientRowId);
  if (patient !== study.patientRowId) return Lineages.moveStudy(trx, study, patient);
  // It is still the same person. Only what was corrected changes, since the rest may be known from other studies.
  const corrected = Object.entries(values).filter(([keyword, value]) => value && value !== study.values[keyword]);
  await Lineages.update(trx, 'PATIENT', patient, Object.fromEntries(corrected));
}

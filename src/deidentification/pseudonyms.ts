/** Gives each patient a pseudonym in a project, and records it so that an admin can look it up. */

import { isDeepStrictEqual } from 'node:util';
import type { Actor, Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import { insertRow, type Database, type Transaction } from '../db/database.js';
import type { Values } from '../model/keys.js';
import { mayBeOnePerson } from '../storage/archive/index.js';
import { Lineages, type StoredInstance } from '../storage/index/index.js';
import type { Project } from './projects.js';

interface PseudonymRow {
  pseudonym: string;
  new_study_uid: string;
  study_uid: string;
  patient_id: string;
  patient_name: string;
  issuer: string;
  birth_date: string;
  created_at: number;
}

/** One study that went out under a pseudonym. The patient's values are those at its first export. */
export interface PseudonymRecord {
  project: string | null;
  pseudonym: string;
  newStudyUid: string;
  studyUid: string;
  patientId: string;
  patientName: string;
  issuer: string;
  birthDate: string;
  exportedAt: number;
}

const personIn = (row: PseudonymRow): Values => ({
  PatientName: row.patient_name,
  IssuerOfPatientID: row.issuer,
  PatientBirthDate: row.birth_date,
});

async function patientOf(trx: Transaction, { studyUid, patientId, seriesUid }: StoredInstance) {
  for (const study of await Lineages.studiesWithUid(trx, studyUid)) {
    if (study.values.PatientID !== patientId || !(await Lineages.seriesIn(trx, study.id, seriesUid))) continue;
    const patient = await Lineages.patientWithRowId(trx, study.patientRowId);
    if (patient) return patient;
  }
  throw new Failure('resources', 'Its study was edited or deleted meanwhile');
}

const studyUidsOf = async (trx: Transaction, { id }: Lineages.Entity) =>
  (await Lineages.studiesOf(trx, id)).map(({ values }) => values.StudyInstanceUID);

/** The pseudonyms among `given` that went out with a study which another patient under this ID now has. */
async function pseudonymsOfOthers(trx: Transaction, { id, values }: Lineages.Entity, given: PseudonymRow[]) {
  const pseudonyms = new Set<string>();
  for (const other of values.PatientID ? await Lineages.patientsWithId(trx, values.PatientID) : []) {
    const studies = other.id === id ? [] : await studyUidsOf(trx, other);
    for (const row of given) if (studies.includes(row.study_uid)) pseudonyms.add(row.pseudonym);
  }
  return pseudonyms;
}

/**
 * The hash of the Patient ID and its issuer. Two people under one ID must not become one, so the later of them has
 * name and birth date in the hash too. `given`: what the project has recorded under this ID.
 */
async function newPseudonym(
  trx: Transaction,
  { key }: Project,
  { id, values }: Lineages.Entity,
  given: PseudonymRow[],
  ofOthers: Set<string>,
  studyUid: string,
): Promise<string> {
  const { PatientID = '', IssuerOfPatientID = '', PatientName = '', PatientBirthDate = '' } = values;
  if (!PatientID) return key.pseudonym(['', studyUid, PatientName, PatientBirthDate]);
  // A person whose studies have all gone, and who comes back, need not be first or second under the ID as before.
  const earlier = given.find(
    (row) =>
      !ofOthers.has(row.pseudonym) &&
      isDeepStrictEqual(personIn(row), { PatientName, IssuerOfPatientID, PatientBirthDate }),
  );
  if (earlier) return earlier.pseudonym;
  const usual = key.pseudonym([PatientID, IssuerOfPatientID]);
  const first = (await Lineages.patientsWithId(trx, PatientID)).find(
    (other) => other.values.IssuerOfPatientID === IssuerOfPatientID,
  );
  const isTaken = given.some((row) => row.pseudonym === usual && !mayBeOnePerson(personIn(row), values));
  if (first?.id === id && !isTaken && !ofOthers.has(usual)) return usual;
  const identity = [PatientID, IssuerOfPatientID, PatientName, PatientBirthDate];
  return key.pseudonym(ofOthers.has(key.pseudonym(identity)) ? [...identity, studyUid] : identity);
}

/** The record is committed before anything leaves under the pseudonym. */
export function pseudonymFor(db: Database, project: Project, instance: StoredInstance): Promise<string> {
  const { studyUid, patientId } = instance;
  return db.write(async (trx) => {
    const patient = await patientOf(trx, instance);
    const scope = { project_fk: project.id, patient_id: patientId };
    const given = await trx('pseudonyms').where(scope).orderBy('id').select<PseudonymRow[]>();
    const studies = await studyUidsOf(trx, patient);
    const ofOthers = await pseudonymsOfOthers(trx, patient, given);
    // A patient keeps the pseudonym when the issuer is filled in or the name corrected. But one Study Instance UID may
    // have come for two people, and then says nothing on who had it. Nor does a study that was misfiled when it went out.
    const isShared = (await Lineages.studiesWithUid(trx, studyUid)).length > 1;
    const isOwn = (row: PseudonymRow) =>
      (!isShared && !ofOthers.has(row.pseudonym)) || mayBeOnePerson(personIn(row), patient.values);
    const own = given.filter((row) => studies.includes(row.study_uid) && isOwn(row));
    const recorded = own.find((row) => row.study_uid === studyUid);
    if (recorded) return recorded.pseudonym;

    const pseudonym = own[0]?.pseudonym ?? (await newPseudonym(trx, project, patient, given, ofOthers, studyUid));
    const { PatientName = '', IssuerOfPatientID = '', PatientBirthDate = '' } = patient.values;
    await insertRow(trx, 'pseudonyms', {
      ...scope,
      pseudonym,
      new_study_uid: project.key.uid(studyUid),
      study_uid: studyUid,
      patient_name: PatientName,
      issuer: IssuerOfPatientID,
      birth_date: PatientBirthDate,
      created_at: Date.now(),
    });
    return pseudonym;
  });
}

/** By the Patient ID or the Study Instance UID that a de-identified file has. The look-up is audited. */
export async function lookUp(
  { db, audit }: { db: Database; audit: Audit },
  actor: Actor,
  typed: string,
): Promise<PseudonymRecord[]> {
  const value = typed.replaceAll('\0', '').trim().toUpperCase();
  const rows = await db
    .read('pseudonyms')
    .join('projects', 'projects.id', 'project_fk')
    .where({ pseudonym: value })
    .orWhere({ new_study_uid: value })
    .orderBy('pseudonyms.id')
    .select<(PseudonymRow & { name: string | null })[]>('pseudonyms.*', 'name');
  const records = rows.map((row) => ({
    project: row.name,
    pseudonym: row.pseudonym,
    newStudyUid: row.new_study_uid,
    studyUid: row.study_uid,
    patientId: row.patient_id,
    patientName: row.patient_name,
    issuer: row.issuer,
    birthDate: row.birth_date,
    exportedAt: row.created_at,
  }));
  audit.record(actor, 'query', `Looked up the pseudonym ${value}`, records);
  return records;
}

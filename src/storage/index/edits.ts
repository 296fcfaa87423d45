/** The `edits` and `edit_parts` tables. An edit never changes, apart from being undone. */

import type { Knex } from 'knex';
import { insertRow, insertRows, type Reader, type Transaction } from '../../db/database.js';
import type { Values } from '../../model/keys.js';

/** `study`: attributes of a study are set. `move`: series go to another study. `merge`: one patient becomes another. */
export type Kind = 'study' | 'move' | 'merge';

/** What an edit does to one study. It is all that is needed to tell which files it applies to. */
export interface Part {
  /** The edit's key, a dot, and the part's number. */
  ref: string;
  kind: Kind;
  at: number;
  /** The study's keys before the edit, and those that the edit gives it. */
  before: Values;
  set: Values;
  /** For a move to a study, and a merge: the target's attributes that are not keys, packed. They replace the level's. */
  others?: { level: 'PATIENT' | 'STUDY'; dataset: string };
  /** Each series that it took, with the time of its last arrival so far. None in a merge of worklist items alone. */
  series: [uid: string, lastReceivedAt: number][];
  /** The series that a move left where they were. */
  stayed: string[];
  /** Its instances by name, where the study's UID and Patient ID do not say whose they are. */
  members?: string[];
  /** The instances of other studies with that UID and Patient ID. They are not late images of this one. */
  excluded?: string[];
  /** The keys that the study had only from the series that moved out, with the values of those that stayed. */
  leftWith?: Values;
  /** An open conflict said that one of the patient's studies has images of two people. An undo lists that again. */
  twoPeople?: boolean;
  instances: number;
}

export interface Signature {
  at: number;
  actor: string;
}

/** As it is recorded in a file too. */
export interface Record extends Signature {
  /** Random, so that two copies of a database never give one key to two edits. */
  key: string;
  /** Edits are applied in this order, which no clock decides. */
  number: number;
  kind: Kind;
  reason: string;
  parts: Part[];
  /** The worklist items that a merge changed, each with its former patient attributes, packed. */
  worklistItems: { studyUid: string; stepId: string; before: string }[];
}

export interface Edit extends Record {
  id: number;
  undone?: Signature;
}

interface EditRow {
  id: number;
  record: string;
  undone: string | null;
}

async function parts(query: Knex.QueryBuilder): Promise<Part[]> {
  return (await query.orderBy('id').pluck<string[]>('record')).map((record) => JSON.parse(record) as Part);
}

async function editOf(from: Reader, { id, record, undone }: EditRow): Promise<Edit> {
  const edit = { ...(JSON.parse(record) as Record), id, parts: await parts(from('edit_parts').where('edit_fk', id)) };
  return undone ? { ...edit, undone: JSON.parse(undone) as Signature } : edit;
}

export function studyUidsOf({ before, set }: Part): [before: string, after: string] {
  const { StudyInstanceUID: uid = '' } = before;
  return [uid, set.StudyInstanceUID ?? uid];
}

export async function insert(trx: Transaction, edit: Record): Promise<number> {
  const id = await insertRow(trx, 'edits', { key: edit.key, record: JSON.stringify({ ...edit, parts: undefined }) });
  const rows = edit.parts.map((part) => {
    const [study_uid, new_study_uid] = studyUidsOf(part);
    const found = { study_uid, new_study_uid, patient_id: part.before.PatientID ?? '' };
    return { edit_fk: id, ref: part.ref, ...found, active: 1, record: JSON.stringify(part) };
  });
  await insertRows(trx, 'edit_parts', rows);
  return id;
}

export async function markUndone(trx: Transaction, id: number, undone: Signature): Promise<void> {
  await trx('edits')
    .where({ id })
    .update({ undone: JSON.stringify(undone) });
  await trx('edit_parts').where('edit_fk', id).update({ active: 0 });
}

export async function find(from: Reader, by: { id: number } | { key: string }): Promise<Edit | undefined> {
  const row = await from('edits').where(by).first<EditRow | undefined>();
  return row && editOf(from, row);
}

export interface Filter {
  /** Those that changed a study with this UID, or moved series into one. */
  studyUid?: string;
  before?: number;
  limit?: number;
}

/** Newest first. */
export async function list(from: Reader, { studyUid, before, limit = 100 }: Filter = {}): Promise<Edit[]> {
  const query = from('edits').orderBy('id', 'desc').limit(limit);
  if (before) query.where('id', '<', before);
  if (studyUid !== undefined)
    query.whereIn(
      'id',
      from('edit_parts').where('study_uid', studyUid).orWhere('new_study_uid', studyUid).select('edit_fk'),
    );
  return Promise.all((await query.select<EditRow[]>()).map((row) => editOf(from, row)));
}

/** Every edit's key, and whether it is undone. Oldest first. */
export async function keys(from: Reader): Promise<{ key: string; isUndone: boolean }[]> {
  const rows = await from('edits').orderBy('id').select<{ key: string; undone: string | null }[]>('key', 'undone');
  return rows.map(({ key, undone }) => ({ key, isUndone: undone !== null }));
}

export async function lastNumber(from: Reader): Promise<number> {
  const row = await from('edits').orderBy('id', 'desc').first<EditRow | undefined>();
  return row ? Math.max(row.id, (JSON.parse(row.record) as Record).number) : 0;
}

/** It changes with every edit and every undo. */
export async function version(from: Reader): Promise<string> {
  const [row] = await from('edits').count({ edits: '*' }).count({ undone: 'undone' });
  return `${row?.edits} ${row?.undone}`;
}

/** The parts in force for a study as it was before them, or for a Patient ID, each with its place in their order. */
export async function activeParts(from: Reader, of: { study_uid: string } | { patient_id: string }, after = 0) {
  const rows = await from('edit_parts')
    .where({ ...of, active: 1 })
    .where('id', '>', after)
    .orderBy('id')
    .select<{ id: number; record: string }[]>('id', 'record');
  return rows.map(({ id, record }) => ({ position: id, part: JSON.parse(record) as Part }));
}

/** In the order of the edits, undone ones included. */
export function partsWithRefs(from: Reader, refs: readonly string[]): Promise<Part[]> {
  return parts(from('edit_parts').whereIn('ref', refs));
}

/** The place of the last of these parts in the order of all, undone ones included. 0 if none is known. */
export async function lastPosition(from: Reader, refs: readonly string[] = []): Promise<number> {
  if (refs.length === 0) return 0;
  return Math.max(0, ...(await from('edit_parts').whereIn('ref', refs).pluck<number[]>('id')));
}

/** The newest edit in force, of any kind or of one, that came after this one and touches one of these studies. */
export async function laterOn(from: Reader, id: number, studyUids: readonly string[], kind?: Kind) {
  const rows = await from('edit_parts')
    .where('edit_fk', '>', id)
    .where('active', 1)
    .where((some) => void some.whereIn('study_uid', studyUids).orWhereIn('new_study_uid', studyUids))
    .orderBy('edit_fk', 'desc')
    .select<{ edit_fk: number; record: string }[]>('edit_fk', 'record');
  return rows.find(({ record }) => !kind || (JSON.parse(record) as Part).kind === kind)?.edit_fk;
}

export function undoneAmong(from: Reader, refs: readonly string[]): Promise<Part[]> {
  return parts(from('edit_parts').whereIn('ref', refs).where('active', 0));
}

export function editedStudyUids(from: Reader): Promise<string[]> {
  return from('edit_parts').where('active', 1).distinct('study_uid').pluck<string[]>('study_uid');
}

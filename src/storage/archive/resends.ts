import { insertRow, type Row, type Transaction } from '../../db/database.js';
import type { Values } from '../../model/keys.js';
import { columnsFor } from '../../model/values.js';
import { fileColumns, isSameContent, storedFileOf, type NoteConflict, type StoredFile } from '../index/index.js';
import { belongsTo, followCorrection, lineageOf, prune, seriesFor, type Lineage } from './identity.js';
import { planMoves } from './mover.js';

// The resend rules, inside one write transaction.

/** A durable file, and its index values. */
export interface Arrival {
  stored: StoredFile;
  values: Values;
  mayCorrect: boolean;
}

export type Filing =
  | { result: 'new' | 'correction' | 'version' }
  /** `twin` is a file that the index has already, with the same content. Nothing was changed. */
  | { result: 'duplicate'; twin: StoredFile };

export function instanceRow({ stored, values }: Arrival, seriesId: number): Row {
  return Object.assign(columnsFor('IMAGE', values), fileColumns(stored), { series_fk: seriesId });
}

/** What the trash and the conflicts page show of a file without opening it. */
export type Summary = Pick<
  Lineage,
  'study_instance_uid' | 'patient_id' | 'patient_name' | 'study_date' | 'study_description'
>;

export function summaryOf(values: Values): Summary {
  return {
    study_instance_uid: values.StudyInstanceUID ?? '',
    patient_id: values.PatientID ?? '',
    patient_name: values.PatientName ?? '',
    study_date: values.StudyDate ?? '',
    study_description: values.StudyDescription ?? '',
  };
}

export function shelfRow(stored: StoredFile, summary: Summary, place: 'versions' | 'trash', wasCurrent = false): Row {
  const { study_instance_uid, patient_id, patient_name, study_date, study_description } = summary;
  return {
    ...fileColumns(stored),
    ...{ study_instance_uid, patient_id, patient_name, study_date, study_description },
    place,
    was_current: Number(wasCurrent),
    shelved_at: Date.now(),
  };
}

async function shelveVersion(trx: Transaction, stored: StoredFile, summary: Summary): Promise<void> {
  await insertRow(trx, 'shelf', shelfRow(stored, summary, 'versions'));
  await planMoves(trx, [stored], 'versions');
}

/** `latest`: this is what its sender sent last. Otherwise it counts only if nothing else is known of that sender. */
export async function noteDelivery(trx: Transaction, stored: StoredFile, latest: boolean): Promise<void> {
  const who = {
    sop_instance_uid: stored.sopInstanceUid,
    sender_title: stored.sender.title,
    sender_host: stored.sender.host,
  };
  const insert = trx('deliveries')
    .insert({ ...who, sha256: stored.sha256 })
    .onConflict(Object.keys(who));
  await (latest ? insert.merge() : insert.ignore());
}

export function currentRow(trx: Transaction, sopInstanceUid: string): Promise<Row | undefined> {
  return trx('instances').where('sop_instance_uid', sopInstanceUid).first<Row | undefined>();
}

/** Puts another version in the place of the current one, which goes to the shelf. The index follows the new one. */
export async function supersede(trx: Transaction, current: Row, arrival: Arrival, note: NoteConflict): Promise<void> {
  const lineage = await lineageOf(trx, Number(current.series_fk));
  await shelveVersion(trx, storedFileOf(current), lineage);
  if (belongsTo(lineage, arrival.values)) {
    await followCorrection(trx, lineage, arrival.values, note);
    await trx('instances').where('id', current.id).update(instanceRow(arrival, lineage.series_fk));
    return;
  }
  await trx('instances').where('id', current.id).delete();
  await prune(trx, lineage);
  await insertRow(trx, 'instances', instanceRow(arrival, await seriesFor(trx, arrival.values, note)));
}

function isSameSender({ sender: a }: StoredFile, { sender: b }: StoredFile): boolean {
  return a.via === b.via && a.title === b.title && a.host === b.host;
}

async function fileResend(trx: Transaction, row: Row, arrival: Arrival, note: NoteConflict): Promise<Filing> {
  const { stored, values } = arrival;
  const current = storedFileOf(row);
  const shelved = await trx('shelf').where({ sop_instance_uid: stored.sopInstanceUid }).select<Row[]>();
  const others = shelved.filter(({ place }) => place === 'versions').map(storedFileOf);
  const twin = [current, ...others].find((version) => isSameContent(version, stored));
  if (twin !== current || others.length > 0 || !isSameSender(current, stored)) {
    await noteDelivery(trx, current, false);
    await noteDelivery(trx, stored, true);
  }
  if (twin) return { result: 'duplicate', twin };

  const corrects =
    arrival.mayCorrect &&
    isSameSender(current, stored) &&
    belongsTo(await lineageOf(trx, Number(row.series_fk)), values);
  if (corrects) await supersede(trx, row, arrival, note);
  else await shelveVersion(trx, stored, summaryOf(values));
  const what = corrects
    ? 'sent a correction, which is now current'
    : 'sent other content, which is kept beside the current version';
  await note('instance', stored.sopInstanceUid, `${stored.sender.title} ${what}`);
  return { result: corrects ? 'correction' : 'version' };
}

/** Enters a file that lies among the current ones in the index. `series` may be a cached seriesFor. */
export async function fileArrival(
  trx: Transaction,
  arrival: Arrival,
  note: NoteConflict,
  series = seriesFor,
): Promise<Filing> {
  const current = await currentRow(trx, arrival.stored.sopInstanceUid);
  if (current) return fileResend(trx, current, arrival, note);
  await insertRow(trx, 'instances', instanceRow(arrival, await series(trx, arrival.values, note)));
  return { result: 'new' };
}

/** Puts a whole file, which lies among the current ones, in the place of a damaged one with the same content. */
export async function replaceTwin(trx: Transaction, twin: StoredFile, stored: StoredFile): Promise<void> {
  const ofTwin = (table: string) => trx(table).where({ file: twin.file, area_id: twin.areaId });
  const shelved = await ofTwin('shelf').first<{ place: 'versions' | 'trash' } | undefined>('place');
  // The index values stay, and so does the way they were read.
  const mended = await ofTwin(shelved ? 'shelf' : 'instances').update(fileColumns({ ...stored, policy: twin.policy }));
  if (shelved) await planMoves(trx, [stored], shelved.place);
  // If the twin has left the index, another resend was quicker.
  await planMoves(trx, [mended ? twin : stored], 'gone');
}

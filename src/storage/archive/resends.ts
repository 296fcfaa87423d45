/** The resend rules: what a second file for one SOP Instance UID is. Ingest, the trash and reindex all use them. */

import type { Transaction } from '../../db/database.js';
import type { Values } from '../../model/keys.js';
import type { Node } from '../../nodes/node.js';
import type { NodeTable } from '../../nodes/table.js';
import {
  Deliveries,
  Instances,
  Lineages,
  Moves,
  Noncurrent,
  type IndexEntry,
  type NoteConflict,
  type Sender,
  type StoredFile,
} from '../index/index.js';
import { correctedBy, noteNotFollowed, withEdits } from './editing/following.js';
import { followCorrection, inSameSeries, lacksKeys, seriesFor } from './identity.js';

/** A durable file among the current ones, which is about to be indexed. */
export interface Arrival extends IndexEntry {
  mayCorrect: boolean;
  /** The file that a correction replaces, once it has been read. It has no values if that failed. */
  replaces?: { file: string; values?: Values };
  /** For a file that comes back from the trash. Its study and series may have been corrected. */
  restored?: {
    /** The values that they had at the deletion, and the file's edits then. */
    filedUnder?: Values;
    edits?: string;
    /** Their values as far as the files tell, without any edit. */
    corrected?: Values;
  };
}

/** As `withEdits` returns it. */
type Edited = Arrival & { set: Values };

/** `values`: as its edits leave them. */
export type Filing = { values?: Values } & (
  | { result: 'new' | 'version' }
  | { result: 'correction'; superseded: StoredFile }
  /** The index has a file with the same content already. Nothing was changed. */
  | { result: 'duplicate'; identicalCopy: StoredFile }
);

/** Nothing was changed: the arrival must come again with `replaces`, and no file is read inside a transaction. */
export interface ReadFirst {
  result: 'read-first';
  current: StoredFile;
}

/** The same bytes, to be read in the same way. */
export function isSameContent(a: StoredFile, b: StoredFile): boolean {
  return a.sha256 === b.sha256 && a.syntax === b.syntax && a.sopClassUid === b.sopClassUid;
}

export function isSameSender({ sender: a }: StoredFile, { sender: b }: StoredFile): boolean {
  return a.via === b.via && a.title === b.title && a.host === b.host;
}

/** Whether `later` replaces `first` as the current version, provided that its sender may correct at all. */
export function corrects(first: IndexEntry, later: IndexEntry): boolean {
  return (
    later.stored.sender.via === 'dimse' &&
    // It would take the place of the original, which an undo must give back.
    !later.isEditedCopy &&
    isSameSender(first.stored, later.stored) &&
    !isSameContent(first.stored, later.stored) &&
    inSameSeries(first.values, later.values)
  );
}

/** Only a node with a title of its own may replace what it sent before. */
export function nodeMayCorrect(node: Pick<Node, 'aeTitle'> | undefined): boolean {
  return node !== undefined && node.aeTitle !== '*';
}

/** The node that a sender matches today. It says how the sender's text is read, and whether it may correct. */
export async function nodeOf(nodes: NodeTable, { via, title, host }: Sender): Promise<Node | undefined> {
  return via === 'dimse' ? nodes.match(title, host) : undefined;
}

/** Another version is kept, and downloaded, as it came. */
export async function keepAsVersion(trx: Transaction, { stored, values }: IndexEntry): Promise<void> {
  await Noncurrent.insert(
    trx,
    [{ stored: { ...stored, edits: undefined }, values, place: 'versions', wasCurrent: false }],
    Date.now(),
  );
  await Moves.plan(trx, [stored], 'versions');
}

async function enterNew(trx: Transaction, arrival: Edited, note: NoteConflict): Promise<void> {
  const { stored, values, restored, set } = arrival;
  // An edit, or an undo, since the deletion makes those values out of date.
  const filedUnder = restored?.edits === stored.edits ? restored?.filedUnder : undefined;
  await noteNotFollowed(trx, arrival, note);
  const seriesId = await seriesFor(trx, { ...values, ...(filedUnder ?? { ...restored?.corrected, ...set }) }, note);
  await Instances.insert(trx, [{ stored, values, seriesId }]);
}

/** Makes an arrival the current version, and keeps the old one as another version. The index follows the new one. */
export async function supersede(trx: Transaction, current: Instances.Current, own: Arrival, note: NoteConflict) {
  const arrival = await withEdits(trx, own);
  const lineage = await Lineages.ofSeries(trx, current.seriesId);
  await keepAsVersion(trx, { stored: current.stored, values: lineage.values });
  if (inSameSeries(lineage.values, arrival.values)) {
    const previous = arrival.replaces?.file === current.stored.file ? arrival.replaces.values : undefined;
    await followCorrection(trx, lineage.study, { values: await correctedBy(trx, arrival), previous }, note);
    await Instances.replace(trx, current.id, arrival);
    return;
  }
  await Instances.remove(trx, [current.id]);
  await Lineages.prune(trx, lineage);
  await enterNew(trx, arrival, note);
}

async function fileResend(trx: Transaction, current: Instances.Current, own: Arrival, note: NoteConflict) {
  const arrival = await withEdits(trx, own);
  const { stored } = arrival;
  const others = (await Noncurrent.versionsOf(trx, [stored.sopInstanceUid])).map((version) => version.stored);
  const identicalCopy = [current.stored, ...others].find((version) => isSameContent(version, stored));
  const { values } = await Lineages.ofSeries(trx, current.seriesId);
  const isCorrection = !identicalCopy && arrival.mayCorrect && corrects({ stored: current.stored, values }, arrival);
  if (isCorrection && !arrival.replaces && lacksKeys(values, arrival.values))
    return { result: 'read-first', current: current.stored } satisfies ReadFirst;

  if (identicalCopy !== current.stored || others.length > 0 || !isSameSender(current.stored, stored)) {
    await Deliveries.note(trx, current.stored, false);
    // A restore is no delivery: what each sender sent last stays as it was.
    await Deliveries.note(trx, stored, !arrival.restored);
  }
  if (identicalCopy) return { result: 'duplicate', identicalCopy, values: arrival.values } satisfies Filing;

  const noteThat = (what: string) => note('instance', stored.sopInstanceUid, `${stored.sender.title} ${what}`);
  if (isCorrection) {
    await supersede(trx, current, own, note);
    await noteThat('sent a correction, which is now current');
    return { result: 'correction', superseded: current.stored, values: arrival.values } satisfies Filing;
  }
  await keepAsVersion(trx, arrival);
  await noteThat(
    `sent ${arrival.isEditedCopy ? 'back an edited copy' : 'other content'}, which is kept beside the current version`,
  );
  return { result: 'version' } satisfies Filing;
}

/** Adds an arrival to the index. The moves that it records are done after the transaction. */
export async function fileArrival(trx: Transaction, arrival: Arrival, note: NoteConflict): Promise<Filing | ReadFirst> {
  const current = await Instances.withUid(trx, arrival.stored.sopInstanceUid);
  if (current) return fileResend(trx, current, arrival, note);
  const edited = await withEdits(trx, arrival);
  await enterNew(trx, edited, note);
  return { result: 'new', values: edited.values };
}

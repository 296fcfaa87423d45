/** Which edits apply to a file. Ingest, the trash and reindex all decide it here, from the file's values alone. */

import type { Reader } from '../../../db/database.js';
import { MANUFACTURER } from '../../../dicom/uids.js';
import type { Values } from '../../../model/keys.js';
import { namesAgree } from '../../../model/names.js';
import {
  EditRows,
  editSubject,
  Lineages,
  type IndexEntry,
  type NoteConflict,
  type StoredFile,
} from '../../index/index.js';
import { belongsInStudy, hasSameId } from '../identity.js';

type Part = EditRows.Part;

const seriesIn = (part: Part, { SeriesInstanceUID }: Values) => part.series.find(([uid]) => uid === SeriesInstanceUID);

function bearsOldIdentity({ before }: Part, values: Values): boolean {
  return belongsInStudy(before, values) && namesAgree(before.PatientName ?? '', values.PatientName ?? '');
}

/** After a move, or a change of ID, the patient who was picked by mistake may be scanned next on the same worklist item. */
function takesNewSeries({ kind, before, set }: Part): boolean {
  return kind === 'merge' || (kind === 'study' && hasSameId(before, { ...before, ...set }));
}

/** It was in the study at the time of the edit, whatever name it bears. */
function wasMember(part: Part, { stored, values }: IndexEntry): boolean {
  const [, lastReceivedAt = -1] = seriesIn(part, values) ?? [];
  const isNamed = part.members?.includes(stored.sopInstanceUid) ?? true;
  return stored.receivedAt <= lastReceivedAt && isNamed && hasSameId(part.before, values);
}

function applies(part: Part, entry: IndexEntry): boolean {
  if (wasMember(part, entry)) return true;
  return bearsOldIdentity(part, entry.values) && (seriesIn(part, entry.values) !== undefined || takesNewSeries(part));
}

/** For a part that does not apply: the file is of a new series of the study as it was. */
function isNewSeries(part: Part, values: Values): boolean {
  return bearsOldIdentity(part, values) && !part.stayed.includes(values.SeriesInstanceUID ?? '');
}

const refsOf = ({ edits }: StoredFile) => edits?.split(' ') ?? [];

/** Applies the parts that come after a position, on top of the `earlier` ones that the values have already. */
async function follow<T extends IndexEntry>(from: Reader, entry: T, position: number, earlier: string[] = []) {
  let [set, refs, notFollowed]: [Values, string[], string[]] = [{}, earlier, []];
  // Up to the last edit that names its series. A series that was in the trash during a later one is not new to those.
  let asNamed: [Values, string[]] = [set, refs];
  for (let after = position; ;) {
    const now = { stored: entry.stored, values: { ...entry.values, ...set } };
    const next = (await EditRows.activeParts(from, { study_uid: now.values.StudyInstanceUID ?? '' }, after))
      .filter(({ part }) => part.series.length > 0 && !part.excluded?.includes(entry.stored.sopInstanceUid))
      .find(({ part }) => applies(part, now) || isNewSeries(part, now.values));
    if (!next) break;
    const { part } = next;
    after = next.position;
    if (applies(part, now)) {
      [set, refs, notFollowed] = [{ ...set, ...part.set }, [...refs, part.ref], []];
      if (seriesIn(part, now.values)) asNamed = [set, refs];
    } else {
      notFollowed.push(part.ref);
      // The whole study turned out to be someone else's, so its earlier edits may have that person's values too.
      if (part.stayed.length === 0) [set, refs] = asNamed;
    }
  }
  const stored: StoredFile = { ...entry.stored, edits: refs.join(' ') };
  if (refs.length === 0) delete stored.edits;
  return { ...entry, stored, values: { ...entry.values, ...set }, set, notFollowed };
}

/** Takes an entry with the file's own values, and returns it as the edits in force leave it. `set` is what they set. */
export async function withEdits<T extends IndexEntry>(from: Reader, entry: T): Promise<T & { set: Values }> {
  // A copy that comes back has the edits up to the one that it names.
  const position = await EditRows.lastPosition(from, entry.carries);
  return follow(from, { ...entry, isEditedCopy: position > 0 }, position);
}

/** For a file that cannot be read: brings the values and edits of its old row up to date. */
export async function withLaterEdits<T extends IndexEntry>(from: Reader, entry: T): Promise<T> {
  const undone = await EditRows.undoneAmong(from, refsOf(entry.stored));
  const values = { ...entry.values };
  for (const { before, set } of undone.toReversed())
    for (const keyword of Object.keys(set)) values[keyword] = before[keyword] ?? '';
  const kept = refsOf(entry.stored).filter((ref) => !undone.some((part) => part.ref === ref));
  return follow(from, { ...entry, values }, await EditRows.lastPosition(from, kept), kept);
}

/** The keys that the edits of an indexed file set. */
export async function keysSetIn(from: Reader, stored: StoredFile): Promise<Values> {
  const parts = stored.edits ? await EditRows.partsWithRefs(from, refsOf(stored)) : [];
  return Object.fromEntries(parts.flatMap(({ set }) => Object.entries(set)));
}

/** What a correction may change in the index. That of a series which was moved says nothing of the study it is in now. */
export async function correctedBy(from: Reader, { stored, values }: IndexEntry): Promise<Values> {
  const set = await keysSetIn(from, stored);
  if (!('StudyInstanceUID' in set)) return values;
  return Object.fromEntries(Object.entries(values).filter(([keyword]) => !(keyword in set)));
}

/** An admin made it for the very study that it names, so there is no doubt about it unless it has been in the trash. */
const isAttachment = ({ stored, values, restored }: IndexEntry & { restored?: object }) =>
  !restored && stored.sender.via === 'upload' && values.Manufacturer === MANUFACTURER;

/**
 * For an instance, as its edits leave it, that is about to be filed: lists the edits that it might have followed.
 * A reindex gives `cameAt`, since it also files what was there before a merge.
 */
export async function noteNotFollowed(from: Reader, entry: IndexEntry, note: NoteConflict, cameAt = Infinity) {
  if (isAttachment(entry)) return;
  const { stored, values, notFollowed = [] } = entry;
  const { StudyInstanceUID = '', SeriesInstanceUID = '', PatientID = '' } = values;
  for (const { kind, ref } of notFollowed.length > 0 ? await EditRows.partsWithRefs(from, notFollowed) : []) {
    const what = kind === 'move' ? 'series were moved out of its study' : 'its study was given another Patient ID';
    const detail = `Series ${SeriesInstanceUID} came after ${what}, and is filed as it came`;
    await note('edit', editSubject(ref, StudyInstanceUID), detail);
  }
  if (notFollowed.length > 0 || !PatientID) return;

  const isMergedAway = ({ kind, before, set, at, ref }: Part) =>
    kind === 'merge' &&
    hasSameId(before, values) &&
    !hasSameId(set, values) &&
    cameAt >= at &&
    !refsOf(stored).includes(ref);
  const merges = (await EditRows.activeParts(from, { patient_id: PatientID }))
    .map(({ part }) => part)
    .filter(isMergedAway);
  // The ID may have been used, and merged, again since the worklist item that the study was made on.
  const merge = merges.find(({ before }) => before.StudyInstanceUID === StudyInstanceUID) ?? merges.at(-1);
  if (!merge) return;
  const studies = await Lineages.studiesWithUid(from, StudyInstanceUID);
  if (studies.some((study) => belongsInStudy(study.values, values))) return;
  const detail = `A new study came under Patient ID ${PatientID}, which was merged into ${merge.set.PatientID}`;
  await note('merge', editSubject(merge.ref, StudyInstanceUID), detail);
}

/** Which edits apply to a file. Ingest, the trash and reindex all decide it here, from the file's values alone. */

import type { Reader } from '../../../db/database.js';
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

/** Takes an entry with the file's own values, and returns it as the edits in force leave it. `set` is what they set. */
export async function withEdits<T extends IndexEntry>(from: Reader, entry: T): Promise<T & { set: Values }> {
  const [set, refs]: [Values, string[]] = [{}, []];
  let { values } = entry;
  for (let after = 0; ;) {
    const parts = await EditRows.activeParts(from, { study_uid: values.StudyInstanceUID ?? '' }, after);
    const next = parts.find(({ part }) => applies(part, { stored: entry.stored, values }));
    if (!next) break;
    after = next.position;
    values = { ...values, ...Object.assign(set, next.part.set) };
    refs.push(next.part.ref);
  }
  const stored: StoredFile = { ...entry.stored, edits: refs.join(' ') };
  if (refs.length === 0) delete stored.edits;
  return { ...entry, stored, values, set };
}

function partsOf(from: Reader, { edits }: StoredFile): Promise<Part[]> {
  return edits ? EditRows.partsWithRefs(from, edits.split(' ')) : Promise.resolve([]);
}

/** The keys that the edits of an indexed file set. */
export async function keysSetIn(from: Reader, stored: StoredFile): Promise<Values> {
  return Object.fromEntries((await partsOf(from, stored)).flatMap(({ set }) => Object.entries(set)));
}

/** Whether a resend bears, by itself, the values that an edit gave the held file: it went out from here, and is back. */
export async function isEditedCopy(from: Reader, held: StoredFile, ownValues: Values): Promise<boolean> {
  return (await partsOf(from, held)).some(({ before, set }) => {
    const changed = Object.keys(set).filter((keyword) => set[keyword] !== before[keyword]);
    return changed.length > 0 && changed.every((keyword) => ownValues[keyword] === set[keyword]);
  });
}

/** For an instance, as its edits leave it, that is about to be filed: lists the edits that it might have followed. */
export async function noteNotFollowed(from: Reader, { stored, values }: IndexEntry, note: NoteConflict): Promise<void> {
  const { StudyInstanceUID = '', SeriesInstanceUID = '', PatientID = '' } = values;
  const isOpen = (part: Part) => stored.receivedAt >= part.at && !stored.edits?.split(' ').includes(part.ref);
  for (const { part } of await EditRows.activeParts(from, { study_uid: StudyInstanceUID })) {
    if (!isOpen(part) || !bearsOldIdentity(part, values) || part.stayed.includes(SeriesInstanceUID)) continue;
    if (takesNewSeries(part) || seriesIn(part, values)) continue;
    const what = part.kind === 'move' ? 'series were moved out of its study' : 'its study was given another Patient ID';
    await note(
      'edit',
      editSubject(part.ref, StudyInstanceUID),
      `Series ${SeriesInstanceUID} came after ${what}, and is filed as it came`,
    );
  }

  const parts = PatientID ? await EditRows.activeParts(from, { patient_id: PatientID }) : [];
  const isMergedAway = ({ kind, before, set }: Part) =>
    kind === 'merge' && hasSameId(before, values) && !hasSameId(set, values);
  const merge = parts.map(({ part }) => part).findLast((part) => isMergedAway(part) && isOpen(part));
  if (!merge) return;
  const studies = await Lineages.studiesWithUid(from, StudyInstanceUID);
  if (studies.some((study) => belongsInStudy(study.values, values))) return;
  const detail = `A new study came under Patient ID ${PatientID}, which was merged into ${merge.set.PatientID}`;
  await note('merge', editSubject(merge.ref, StudyInstanceUID), detail);
}

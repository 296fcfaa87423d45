/** What an admin should know about an edit beyond its values, for both the pages and the commands. */

import type { Audit } from '../audit/audit.js';
import type { Database } from '../db/database.js';
import { recipientsOf } from '../forwarding/recipients.js';
import type { Values } from '../model/keys.js';
import { hasSameId } from '../storage/archive/index.js';
import { Lineages } from '../storage/index/index.js';
import { Worklist } from '../worklist/worklist.js';
import type { Edits } from './edits.js';
import { historyOf } from './history.js';
import { isOfItemsOnly, type EditedStudy, type EditSummary } from './summary.js';

/** Who else has the UID of a study that is to have these values: a worklist item's patient, or another study's. */
export async function otherOwnerOfUid(db: Database, studyId: number, values: Values) {
  const { StudyInstanceUID: studyUid = '' } = values;
  const isOther = (other: { values: Values }) => !hasSameId({ PatientID: '', ...other.values }, values);
  const { items } = studyUid ? await new Worklist(db).list({ studyUid }) : { items: [] };
  // An item without a Patient ID does not say whose it is.
  const item = items.find((each) => each.values.PatientID && isOther(each));
  if (item) return { by: 'worklist item', values: item.values };
  const others = (await Lineages.studiesWithUid(db.read, studyUid)).filter(({ id }) => id !== studyId);
  // Where the UID is the new patient's already, the two studies become one.
  return others[0] && others.every(isOther) ? { by: 'study', values: others[0].values } : undefined;
}

const PERSONAL = ['PatientName', 'PatientBirthDate', 'PatientSex', 'AccessionNumber'];
const NOT_EDITABLE = ['OtherPatientIDs', 'PatientBirthTime', 'MedicalRecordLocator', 'AdmissionID', 'PatientAge'];

/** The keywords whose values stay although the Patient ID changes, and so may be the wrong patient's. */
export function keptFromOldPatient({ studies: [study] }: EditSummary): string[] {
  if (!study || hasSameId(study.before, study.after)) return [];
  return [...PERSONAL, ...NOT_EDITABLE].filter((keyword) => study.after[keyword] && !study.changed.includes(keyword));
}

/** The UIDs under which these series may have gone out. */
async function uidsBorne(edits: Edits, { before, after, series }: EditedStudy): Promise<string[]> {
  const earlier = (await historyOf(edits, before.StudyInstanceUID ?? '')).flatMap(({ studies }) => studies);
  const own = earlier.filter((study) => study.series.some((uid) => series.includes(uid)));
  return [{ before, after }, ...own]
    .flatMap((study) => [study.before, study.after])
    .flatMap((values) => values.StudyInstanceUID || []);
}

/** By the title of each node that has been sent some of an edit's studies: those, as the edit or its undo leaves them. */
export async function outdatedCopies(
  parts: { db: Database; audit: Audit; edits: Edits },
  edit: EditSummary,
): Promise<Map<string, Values[]>> {
  if (isOfItemsOnly(edit)) return new Map();
  const { studies, undoneAt } = edit;
  const uids: string[][] = [];
  for (const study of studies) uids.push(await uidsBorne(parts.edits, study));
  const recipients = await recipientsOf(parts, [...new Set(uids.flat())]);
  const among = (sent: Set<string>) =>
    studies
      .filter((_, at) => uids[at]?.some((uid) => sent.has(uid)))
      .map(({ before, after }) => (undoneAt === null ? after : before));
  return new Map([...recipients].map(([title, sent]) => [title, among(sent)]));
}

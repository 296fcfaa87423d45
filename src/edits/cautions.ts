/** What an admin should know about an edit beyond its values, for both the pages and the commands. */

import type { Audit } from '../audit/audit.js';
import type { Database } from '../db/database.js';
import type { EditSummary } from './summary.js';
import { recipientsOf } from '../forwarding/recipients.js';
import type { Values } from '../model/keys.js';
import { hasSameId } from '../storage/archive/index.js';
import { Lineages } from '../storage/index/index.js';
import { Worklist } from '../worklist/worklist.js';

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

/** By the title of each node that has been sent one of an edit's studies: the UIDs that those have once it is made or undone. */
export async function outdatedCopies(
  parts: { db: Database; audit: Audit },
  { studies, undoneAt }: EditSummary,
): Promise<Map<string, string[]>> {
  const pairs = studies.map(({ before, after }) => [before.StudyInstanceUID ?? '', after.StudyInstanceUID ?? '']);
  const recipients = await recipientsOf(parts, [...new Set(pairs.flat())].filter(Boolean));
  const present = (sent: Set<string>) =>
    pairs.filter((pair) => pair.some((uid) => sent.has(uid))).map((pair) => pair[undoneAt === null ? 1 : 0] ?? '');
  return new Map([...recipients].map(([title, sent]) => [title, present(sent)]));
}

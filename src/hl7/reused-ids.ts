/** Tells when the studies under a temporary Patient ID may be of two people, although ID and name are the same. */

import type { Transaction } from '../db/database.js';
import { hasSameId } from '../storage/archive/index.js';
import { openEditConflicts, type Lineages } from '../storage/index/index.js';
import { valuesOf } from '../worklist/item.js';
import { findItems } from '../worklist/rows.js';
import type { PatientId } from './read-fields.js';

/**
 * Why one patient's studies may not all go to the ID `into`, if there is a reason. Only those are in doubt that came
 * after an earlier merge, and that no admin has looked at.
 */
export async function doubtAboutReuse(trx: Transaction, studies: Lineages.Study[], into: PatientId) {
  const listed = (await openEditConflicts(trx)).filter(({ kind }) => kind === 'merge').map(({ studyUid }) => studyUid);
  const late = studies.filter(({ values }) => listed.includes(values.StudyInstanceUID ?? ''));
  for (const { values } of late) {
    // An earlier merge gave the item to its patient, and the images came afterwards.
    const items = await findItems(trx, { studyUid: values.StudyInstanceUID ?? '' });
    const owner = items
      .map(({ dataset }) => valuesOf(dataset))
      .find((item) => item.PatientID && !hasSameId(item, values) && !hasSameId(item, into));
    if (owner)
      return `A study of ${values.PatientID} has the UID of a worklist item of ${owner.PatientID}, and must be put right first`;
  }
  if (new Set(late.map(({ values }) => values.StudyDate)).size < 2) return undefined;
  return `Studies of several days have come under ${late[0]?.values.PatientID} since it was last merged`;
}

/** Takes an edit off the index. */

import { Failure } from '../../../base/errors.js';
import type { Transaction } from '../../../db/database.js';
import { keysStoredAt, type Values } from '../../../model/keys.js';
import { closeEditConflicts, EditRows, Instances, Lineages, type NoteConflict } from '../../index/index.js';
import { belongsInStudy } from '../identity.js';
import { changeStudy, refile } from './refile.js';
import { dropSettledConflicts, mayHoldTwoPeople, noteMayHoldTwoPeople } from './settling.js';

/** An undo is refused, since a later edit must be undone first. */
export class BuiltOn extends Failure {
  constructor(
    id: number,
    readonly laterId: number,
  ) {
    super('conflict', `Edit ${laterId} builds on edit ${id}. Undo that one first.`);
  }
}

/** A later merge into a patient who exists only by this part, and so gave other studies the values that it set. */
async function laterMergeInto(trx: Transaction, edit: EditRows.Edit, part: EditRows.Part) {
  const after = { ...part.before, ...part.set };
  if (keysStoredAt('PATIENT').every(({ keyword }) => after[keyword] === part.before[keyword])) return undefined;
  const ownUids = edit.parts.map((each) => EditRows.studyUidsOf(each)[1]);
  const sameUid = await Lineages.studiesWithUid(trx, after.StudyInstanceUID ?? '');
  const study = sameUid.find(({ values }) => belongsInStudy(values, after));
  let later: number | undefined;
  for (const { values } of study && !part.others ? await Lineages.studiesOf(trx, study.patientRowId) : []) {
    if (ownUids.includes(values.StudyInstanceUID ?? '')) continue;
    later = await EditRows.laterOn(trx, edit.id, [values.StudyInstanceUID ?? ''], 'merge');
    if (!later) break;
  }
  return later;
}

export async function requireNothingBuiltOn(trx: Transaction, edit: EditRows.Edit): Promise<void> {
  for (const part of edit.parts) {
    const later =
      (await EditRows.laterOn(trx, edit.id, EditRows.studyUidsOf(part))) ?? (await laterMergeInto(trx, edit, part));
    if (later) throw new BuiltOn(edit.id, later);
  }
}

/** The former values of the keys that a study was given, but not of those that a device has corrected since. */
function reverted({ values }: Lineages.Study, given: Values, before: Values): Values {
  const unchanged = Object.keys(given).filter((keyword) => !values[keyword] || values[keyword] === given[keyword]);
  return Object.fromEntries(unchanged.map((keyword) => [keyword, before[keyword] ?? '']));
}

/** Returns the row IDs of the studies that its instances are in now. */
export async function undoPart(trx: Transaction, part: EditRows.Part, note: NoteConflict): Promise<number[]> {
  const { ref, before, set, leftWith } = part;
  const [oldUid, newUid] = EditRows.studyUidsOf(part);
  for (const study of leftWith ? await Lineages.studiesWithUid(trx, oldUid) : []) {
    if (leftWith && belongsInStudy(study.values, { ...before, ...leftWith }))
      await changeStudy(trx, study, reverted(study, leftWith, before), note);
  }
  const studyIds: number[] = [];
  for (const study of await Lineages.studiesWithUid(trx, newUid)) {
    const series: Lineages.Entity[] = [];
    let isWhole = true;
    for (const each of await Lineages.seriesOf(trx, study.id)) {
      const { count } = await Instances.summaryOf(trx, each.id, ref);
      if (count > 0) series.push(each);
      isWhole &&= count === (await Instances.summaryOf(trx, each.id)).count;
    }
    if (series.length === 0) continue;
    // Where all its instances have the edit, no device's value can have taken the place of one that it set.
    const all = Object.fromEntries(Object.keys(set).map((keyword) => [keyword, before[keyword] ?? '']));
    const changes = isWhole ? all : reverted(study, set, before);
    const heldTwo = await mayHoldTwoPeople(trx, study.values);
    const { studyId, seriesIds } = await refile(trx, { study, series, ref, isWhole, changes, values: before }, note);
    for (const id of seriesIds) await Instances.removeEdit(trx, id, ref);
    await dropSettledConflicts(trx, study.values, heldTwo);
    studyIds.push(studyId);
  }
  if (part.twoPeople) await noteMayHoldTwoPeople(trx, before);
  await closeEditConflicts(trx, { ref });
  return studyIds;
}

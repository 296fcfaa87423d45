/** For a reindex: leaves each instance with one current file, and works out the history of those with versions. */

import type { Transaction } from '../../../db/database.js';
import type { Values } from '../../../model/keys.js';
import { conflictNoter, Deliveries, Moves, Surveys, type Finding } from '../../index/index.js';
import { maybeSameFile } from '../duplicates.js';
import { historyOf, pickCurrent, type History } from '../history.js';
import { isSameContent, nodeMayCorrect, nodeOf } from '../resends.js';
import type { SurveyParts } from './survey.js';

type File = Surveys.File;

/** What the instances with several files mean for the rebuild. Files are named by their IDs in the survey. */
export interface Verdicts {
  /** For a current file that is indexed when its first version arrived: that version's ID, and its own. */
  firstVersions: Map<number, number>;
  /** Each time that a study took its values from a file (a correction, or a chosen version), in order. */
  follows: { at: number; id: number; firstId: number; previous: Values }[];
  /** Files in the trash that were not current when they went there. */
  trashedVersions: Set<number>;
}

interface Instance {
  /** In order of arrival. */
  files: File[];
  mayCorrect: boolean;
  /** Addresses that may be second names of those files. They are left out of the index, and are never moved. */
  secondNames: File[];
}

/** Everything that needs the disk or the network, which a transaction must not wait for. */
async function examine({ files, nodes }: SurveyParts, all: File[]): Promise<Instance> {
  const distinct: File[] = [];
  // Of two names for a file, the one that is whole stays, or else the one that the old index has.
  const rank = ({ damage, wasCurrent }: File) => (damage ? 2 : 0) + (wasCurrent === undefined ? 1 : 0);
  for (const file of all.toSorted((a, b) => rank(a) - rank(b))) {
    const alike = distinct.filter(({ stored }) => isSameContent(stored, file.stored));
    const same = await Promise.all(alike.map(({ stored }) => maybeSameFile(files, stored, file.stored)));
    if (!same.includes(true)) distinct.push(file);
  }
  const senders = await Promise.all(distinct.map(({ stored }) => nodeOf(nodes, stored.sender)));
  return {
    files: all.filter((file) => distinct.includes(file)),
    mayCorrect: senders.some(nodeMayCorrect),
    secondNames: all.filter((file) => !distinct.includes(file)),
  };
}

function noteHistory(verdicts: Verdicts, { currentVersion, firstVersion, followedAt, previous }: History<File>): void {
  if (followedAt) verdicts.follows.push({ at: followedAt, id: currentVersion.id, firstId: firstVersion.id, previous });
}

/** A correction still counts for the rest of its study after the corrected instance was deleted. */
function resolveTrash({ files, mayCorrect }: Instance, verdicts: Verdicts): void {
  const trash = files.filter(({ place }) => place === 'trash');
  const current = pickCurrent(trash, true);
  for (const file of trash) if (file !== current) verdicts.trashedVersions.add(file.id);
  if (!current || !(current.wasCurrent ?? mayCorrect)) return;
  const versions = trash.filter((file) => !file.wasCurrent && !isSameContent(file.stored, current.stored));
  // Its last move was the deletion, which says nothing about its history.
  noteHistory(verdicts, historyOf({ ...current, movedAt: undefined }, versions));
}

async function resolveCurrent(trx: Transaction, { files, mayCorrect }: Instance, verdicts: Verdicts): Promise<void> {
  const duplicates = files.filter(({ place }) => place === 'current');
  const current = pickCurrent(duplicates, mayCorrect);
  const versions: File[] = [];
  for (const file of files) {
    if (file.place === 'versions') versions.push(file);
    if (!current || file === current || file.place !== 'current') continue;
    // An identical copy of another file, which the survey has just found intact, goes to the trash and raises no
    // conflict.
    const place = !current.damage && isSameContent(file.stored, current.stored) ? 'trash' : 'versions';
    await Surveys.setPlace(trx, file.id, place);
    await Moves.plan(trx, [file.stored], place);
    if (place === 'versions') versions.push(file);
    else verdicts.trashedVersions.add(file.id);
  }
  if (!versions[0]) return;
  // Also where the current file is lost, since the conflict is the only way to the others.
  const detail = current
    ? 'A reindex found other content, which is kept beside the current version'
    : 'A reindex found no current version, but others';
  await conflictNoter(trx, 'found again')('instance', versions[0].stored.sopInstanceUid, detail);
  if (!current) return;

  const history = historyOf(current, versions);
  if (history.firstVersion !== current) verdicts.firstVersions.set(history.firstVersion.id, current.id);
  noteHistory(verdicts, history);
  for (const file of files.toReversed())
    if (file === current || versions.includes(file)) await Deliveries.note(trx, file.stored, false);
}

export async function settleDuplicates(parts: SurveyParts, report: (finding: Finding) => void): Promise<Verdicts> {
  const { db } = parts;
  const verdicts: Verdicts = { firstVersions: new Map(), follows: [], trashedVersions: new Set() };
  for await (const page of Surveys.ofInstancesWithVersions(db.read)) {
    const instances: Instance[] = [];
    for (const files of page) instances.push(await examine(parts, files));
    const secondNames = instances.flatMap((instance) => instance.secondNames);
    for (const { stored, place } of secondNames) {
      const { areaId, file, sopInstanceUid } = stored;
      const problem = 'This may be a stored file under a second name, so it is left alone';
      report({ areaId, file, sopInstanceUid, place, kind: 'unindexed', problem });
    }
    for (const instance of instances) resolveTrash(instance, verdicts);
    await db.write(async (trx) => {
      await Surveys.remove(
        trx,
        secondNames.map(({ id }) => id),
      );
      for (const instance of instances) await resolveCurrent(trx, instance, verdicts);
    });
  }
  verdicts.follows.sort((a, b) => a.at - b.at);
  return verdicts;
}

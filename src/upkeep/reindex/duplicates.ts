import type { Database, Row, Transaction } from '../../db/database.js';
import { pagesOf } from '../../db/paging.js';
import type { NodeTable } from '../../nodes/table.js';
import { noteDelivery, planMoves, senderMayCorrect } from '../../storage/archive/index.js';
import type { Place } from '../../storage/files/index.js';
import { conflictNoter, isSameContent } from '../../storage/index/index.js';
import { historyOf, pickCurrent } from './history.js';
import { surveyedOf, type Surveyed } from './survey.js';

/** What the instances with several files mean for the rebuild. Files are named by their IDs in the survey. */
export interface Verdicts {
  /** For a current file that is entered when an earlier version arrived: that version's ID, and its own. */
  founders: Map<number, number>;
  /** When a study followed a current file, in order. */
  follows: { at: number; id: number }[];
  /** Files in the trash that were not current when they went there. */
  trashedVersions: Set<number>;
}

/** A second current file is shelved. A mere copy goes to the trash, where it raises no conflict. */
async function demote(trx: Transaction, file: Surveyed, current: Surveyed): Promise<Place> {
  const place = !current.damage && isSameContent(file.stored, current.stored) ? 'trash' : 'versions';
  await trx('survey').where('id', file.id).update({ place });
  await planMoves(trx, [file.stored], place);
  return place;
}

async function judge(trx: Transaction, files: Surveyed[], mayCorrect: Set<number>, verdicts: Verdicts): Promise<void> {
  const lyingIn = (place: Place) => files.filter((file) => file.place === place);
  const trashed = pickCurrent(lyingIn('trash'), true);
  const rivals = lyingIn('current');
  const current = pickCurrent(
    rivals,
    rivals.some(({ id }) => mayCorrect.has(id)),
  );
  const kept = lyingIn('versions');
  for (const file of current ? rivals : []) {
    if (current && file !== current && (await demote(trx, file, current)) === 'versions') kept.push(file);
  }
  for (const file of [...lyingIn('trash'), ...rivals]) {
    if (file !== trashed && file !== current) verdicts.trashedVersions.add(file.id);
  }
  if (!kept[0]) return;
  // Also where the current file is lost, since the conflict is the only way to the others.
  const detail = current
    ? 'A reindex found other content, which is kept beside the current version'
    : 'A reindex found no current version, but others';
  await conflictNoter(trx, 'found again')('instance', kept[0].stored.sopInstanceUid, detail);
  if (!current) return;

  const versions = files.filter((file) => kept.includes(file));
  const { founder, followedAt } = historyOf(current, versions);
  if (founder !== current) verdicts.founders.set(founder.id, current.id);
  if (followedAt) verdicts.follows.push({ at: followedAt, id: current.id });
  for (const file of files.toReversed())
    if (file === current || kept.includes(file)) await noteDelivery(trx, file.stored, false);
}

/** Leaves each instance with one current file in the survey, and works out the history of those with versions. */
export async function settleDuplicates({ db, nodes }: { db: Database; nodes: NodeTable }): Promise<Verdicts> {
  const verdicts: Verdicts = { founders: new Map(), follows: [], trashedVersions: new Set() };
  const shared = () =>
    db
      .read('survey')
      .select('sop_instance_uid')
      .groupBy('sop_instance_uid')
      .havingRaw("count(*) > 1 or min(place) = 'versions'");
  for await (const page of pagesOf<{ sop_instance_uid: string }>(shared, ['sop_instance_uid'])) {
    const uids = page.map((row) => row.sop_instance_uid);
    const rows = await db.read('survey').whereIn('sop_instance_uid', uids).select<Row[]>();
    const files = rows.map(surveyedOf).sort((a, b) => a.stored.receivedAt - b.stored.receivedAt || a.id - b.id);
    // Outside the transaction, since a host name may have to be looked up.
    const mayCorrect = new Set<number>();
    for (const { id, stored } of files) {
      if (await senderMayCorrect(nodes, stored.sender)) mayCorrect.add(id);
    }
    await db.write(async (trx) => {
      for (const uid of uids)
        await judge(
          trx,
          files.filter(({ stored }) => stored.sopInstanceUid === uid),
          mayCorrect,
          verdicts,
        );
    });
  }
  verdicts.follows.sort((a, b) => a.at - b.at);
  return verdicts;
}

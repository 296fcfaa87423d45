/** The edits that a study has had. */

import type { Edits } from './edits.js';
import { isOfItemsOnly, type EditSummary } from './summary.js';

/** Newest first, with the edits that its series had in the studies that they were moved from. */
export async function historyOf(edits: Edits, studyUid: string): Promise<EditSummary[]> {
  const own = (await edits.list({ studyUid })).filter((edit) => !isOfItemsOnly(edit));
  const found = new Map(own.map((edit) => [edit.id, edit]));
  const uids = new Set([studyUid]);
  // The loop also visits what it adds.
  for (const { id, kind, undoneAt, studies } of found.values()) {
    const [moved] = studies;
    if (kind !== 'move' || undoneAt !== null || !moved || !uids.has(moved.after.StudyInstanceUID ?? '')) continue;
    const { StudyInstanceUID: from = '' } = moved.before;
    uids.add(from);
    for (const earlier of await edits.list({ studyUid: from, before: id }))
      if (earlier.studies.some(({ series }) => series.some((uid) => moved.series.includes(uid))))
        found.set(earlier.id, earlier);
  }
  return [...found.values()].sort((a, b) => b.id - a.id);
}

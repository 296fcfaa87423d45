/** `filmroom conflicts`: lists instance, patient and study conflicts. */

import type { Command } from 'commander';
import { ConflictGroups } from '../../storage/index/index.js';
import { withExistingArchive } from '../archive.js';
import { formatTime, sayJson, sayTable } from '../output.js';

export function define(definition: Command): void {
  definition
    .option('--all', 'also those marked as seen in the web interface')
    .option('--json', 'print JSON, with an entry for each instance')
    .action(({ all, json }: { all?: boolean; json?: boolean }, command: Command) =>
      withExistingArchive(command, async ({ conflicts, db }) => {
        if (json) return sayJson(await conflicts.list({ all }));
        const listed = await ConflictGroups.list(db.read, { all });
        const rows = listed.map(({ id, notedAt, kind, subject, detail, seenAt, count }) => ({
          ID: id,
          WHEN: formatTime(notedAt),
          KIND: kind,
          SUBJECT: count > 1 ? `${subject} and ${count - 1} more of its series` : subject,
          DETAIL: seenAt ? `${detail} (seen)` : detail,
        }));
        sayTable(rows, 'There are no conflicts.');
      }),
    );
}

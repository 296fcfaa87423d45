/** `filmroom conflicts`: lists instance, patient and study conflicts. */

import type { Command } from 'commander';
import { withExistingArchive } from '../archive.js';
import { formatTime, sayJson, sayTable } from '../output.js';

export function define(definition: Command): void {
  definition
    .option('--all', 'also those marked as seen in the web interface')
    .option('--json', 'print JSON')
    .action(({ all, json }: { all?: boolean; json?: boolean }, command: Command) =>
      withExistingArchive(command, async ({ conflicts }) => {
        const listed = await conflicts.list({ all });
        if (json) return sayJson(listed);
        const rows = listed.map(({ id, notedAt, kind, subject, detail, seenAt }) => ({
          ID: id,
          WHEN: formatTime(notedAt),
          KIND: kind,
          SUBJECT: subject,
          DETAIL: seenAt ? `${detail} (seen)` : detail,
        }));
        sayTable(rows, 'There are no conflicts.');
      }),
    );
}

/** `filmroom project`: lists the projects of de-identified exports, and looks up pseudonyms. */

import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { lookUp } from '../../deidentification/pseudonyms.js';
import { operator, withExistingArchive } from '../archive.js';
import { formatTime, sayJson, sayTable } from '../output.js';

export function define(project: Command): void {
  project
    .command('list')
    .description('show the projects; the first export with --project makes one')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withExistingArchive(command, async ({ projects }) => {
        const listed = await projects.list();
        if (json) return sayJson(listed);
        const rows = listed.map(({ name, createdAt, patients, studies }) => ({
          NAME: name,
          CREATED: formatTime(createdAt),
          PATIENTS: patients,
          STUDIES: studies,
        }));
        sayTable(rows, 'There are no projects.');
      }),
    );

  project
    .command('lookup <value>')
    .description("show who is behind a de-identified file's Patient ID or Study Instance UID")
    .option('--json', 'print JSON')
    .action((value: string, { json }: { json?: boolean }, command: Command) =>
      withExistingArchive(command, async (archive) => {
        const records = await lookUp(archive, operator(), value);
        if (records.length === 0)
          throw new Failure('not-found', 'No export had this Patient ID or Study Instance UID.');
        if (json) return sayJson(records);
        const rows = records.map((record) => ({
          'PATIENT ID': record.patientId,
          NAME: record.patientName,
          BORN: record.birthDate,
          STUDY: record.studyUid,
          PROJECT: record.project,
          EXPORTED: formatTime(record.exportedAt),
        }));
        sayTable(rows, '');
      }),
    );
}

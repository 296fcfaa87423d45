/** `filmroom retention`: sets, previews and runs retention. */

import type { Command } from 'commander';
import { collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { formatBytes, plural } from '../../base/text.js';
import { Retention, type ExpiredStudy } from '../../upkeep/retention.js';
import { operator, withArchive, withExistingArchive, type Archive } from '../archive.js';
import { interruption } from '../invocation.js';
import { formatTime, ProgressBar, say, sayJson, sayTable } from '../output.js';

interface Flags {
  dryRun?: boolean;
  json?: boolean;
}

function printStudies(studies: ExpiredStudy[], { dryRun, json }: Flags): void {
  if (json) return sayJson(studies);
  const rows = studies.map((study) => ({
    STUDY: study.studyUid,
    'PATIENT ID': study.patientId,
    'LAST ARRIVAL': formatTime(study.lastArrival),
    INSTANCES: study.instances,
    SPARED: study.spared,
  }));
  sayTable(rows, 'No study is past its retention period.');
  if (studies.length === 0) return;
  const toTrash = studies.filter((study) => !study.spared);
  const size = formatBytes(toTrash.reduce((sum, { bytes }) => sum + bytes, 0));
  const what = `${plural(toTrash.length, 'study', 'studies')} (${size}) to the trash`;
  say(`${dryRun ? 'A run would move' : 'Moved'} ${what}; ${studies.length - toTrash.length} spared.`);
}

async function apply(archive: Archive, flags: Flags): Promise<void> {
  if (!flags.json && (await archive.areas.list()).every((area) => area.retentionDays === null)) {
    return say('Retention is off in every storage area. "filmroom retention set AREA DAYS" turns it on.');
  }
  const retention = new Retention(archive);
  const signal = interruption();
  const bar = new ProgressBar('Studies');
  const studies = flags.dryRun
    ? await collect(retention.expired(signal))
    : await retention.run(operator(), { signal, onProgress: (done) => bar.show(done) });
  bar.clear();
  printStudies(studies, flags);
  if (signal.aborted) throw new Failure('aborted', 'Interrupted. Run it again for the rest.');
}

export function define(retention: Command): void {
  retention
    .command('show', { isDefault: true })
    .description('list the studies that are past their retention period, and move none')
    .option('--dry-run', 'has no effect: show never moves anything')
    .option('--json', 'print JSON')
    .action((flags: Flags, command: Command) =>
      withExistingArchive(command, (archive) => apply(archive, { ...flags, dryRun: true })),
    );

  retention
    .command('set <area> <days|off>')
    .description("keep an area's studies for this many days after their last arrival")
    .action((name: string, days: string, _options, command: Command) =>
      withArchive(command, async (archive) => {
        const { retentionDays } = await archive.areas.setRetention(name, days === 'off' ? null : days);
        const message = `Storage area ${name} keeps studies for ${retentionDays ? plural(retentionDays, 'day') : 'ever'}`;
        archive.audit.record(operator(), 'change', message);
        say(`${message}.`);
        if (retentionDays) say('"filmroom retention show" lists what the next run would move to the trash.');
      }),
    );

  retention
    .command('run')
    .description('run retention now, as the server does on its schedule')
    .option('--dry-run', 'only list what it would do')
    .option('--json', 'print JSON')
    .action((flags: Flags, command: Command) => withExistingArchive(command, (archive) => apply(archive, flags)));
}

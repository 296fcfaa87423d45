/** `filmroom import`: stores instances from files, folders, ZIP files and DICOMDIR media. */

import type { Command } from 'commander';
import { Tally } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { isKnownCharacterSet } from '../../charset/index.js';
import { importPaths, type Imported } from '../../media/import.js';
import { withoutReindex } from '../../upkeep/reindex.js';
import { operator, withArchive } from '../archive.js';
import { interruption } from '../invocation.js';
import { ProgressBar, say, sayError } from '../output.js';

function summaryOf(counts: Imported): string {
  const details = [
    counts.duplicate && `${counts.duplicate} already stored`,
    counts.repaired && `${counts.repaired} repaired`,
    counts.version && `${counts.version} kept beside another version`,
    counts.foreign && `${plural(counts.foreign, 'other file')} skipped`,
    counts.failed && `${counts.failed} failed`,
  ];
  return [`Imported ${plural(counts.new, 'instance')}`, ...details.filter(Boolean)].join('; ');
}

export function define(definition: Command): void {
  definition
    .arguments('<path...>')
    .option('--area <name>', 'the storage area', 'default')
    .option('--charset <set>', 'how to read text that declares no character set')
    .action((paths: string[], { area, charset }: { area: string; charset?: string }, command: Command) => {
      if (charset !== undefined && !isKnownCharacterSet(charset)) {
        throw new Failure(
          'usage',
          '--charset must be a DICOM term such as ISO_IR 144, or an encoding such as windows-1251',
        );
      }
      return withArchive(command, async (archive) => {
        const { ingest, areas, audit } = archive;
        const actor = operator();
        const sender = { via: 'import', title: actor.name, host: '' } as const;
        const source = { sender, areaId: (await areas.named(area)).id, policy: { charset, forceCharset: false } };
        const tally = new Tally(audit, actor, 'store', 'imported');
        const bar = new ProgressBar('Importing');
        const notice = (path: string, what: string) => {
          bar.clear();
          sayError(`${path}: ${what}`);
        };
        const counts = await withoutReindex(archive, () =>
          importPaths(ingest, paths, source, {
            signal: interruption(),
            onProgress: (done) => bar.show(done),
            onSkipped: notice,
            onStored({ values, result }, path) {
              tally.add({ patientId: values.PatientID, studyUid: values.StudyInstanceUID });
              if (result === 'version')
                notice(
                  path,
                  'Its UID is already stored with other content, which stays current; see "filmroom conflicts"',
                );
            },
          }),
        );
        bar.clear();
        tally.record();
        say(`${summaryOf(counts)}.`);
        if (counts.stopped)
          throw new Failure('aborted', `${counts.stopped.replace(/\.$/, '')}. Run it again to import the rest.`);
        if (counts.failed > 0) process.exitCode = 1;
        else if (counts.new + counts.duplicate + counts.repaired + counts.version === 0) {
          throw new Failure('not-found', 'No DICOM instance was found there.');
        }
      });
    });
}

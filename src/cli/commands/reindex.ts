/** `filmroom reindex`: rebuilds the index from the files. */

import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { explained } from '../../db/errors.js';
import { MaintenanceState } from '../../storage/index/index.js';
import { reindex } from '../../upkeep/reindex.js';
import { operator, withArchiveFiles } from '../archive.js';
import { findingPrinter } from '../findings.js';
import { interruption } from '../invocation.js';
import { ProgressBar, say, sayError } from '../output.js';

export function define(definition: Command): void {
  definition
    .option('--forget-area <name...>', 'drop the index entries of a storage area that is permanently lost')
    .action(({ forgetArea }: { forgetArea?: string[] }, command: Command) =>
      withArchiveFiles(command, async (archive) => {
        const signal = interruption();
        const bars = { Reading: new ProgressBar('Reading'), Indexing: new ProgressBar('Indexing') };
        const clear = () => Object.values(bars).forEach((bar) => bar.clear());
        const reindexing = reindex(archive, {
          signal,
          forget: forgetArea,
          onAreaSkipped: (problem) => sayError(`Not read: ${problem}`),
          onProgress: (step, done, total) => bars[step].show(done, total),
          onFinding: await findingPrinter(archive, { clear }),
        });
        const { instances, versions, trash, problems } = await explained('reindex', reindexing)
          .finally(clear)
          .catch(async (cause: unknown) => {
            if (!signal.aborted) throw cause;
            const state = (await new MaintenanceState(archive.db).read('reindex')) ? 'incomplete' : 'as it was';
            throw new Failure('aborted', `Interrupted. The index is ${state}. Run it again to continue.`, {
              cause,
            });
          });
        const others = `${plural(versions, 'other version')} and ${plural(trash, 'file')} in the trash`;
        const message = `Indexed ${plural(instances, 'instance')}, ${others}: ${problems ? plural(problems, 'problem') : 'no problems'}`;
        archive.audit.record(operator(), 'change', `Reindex: ${message}`);
        say(`${message}.`);
        if (problems) process.exitCode = 1;
      }),
    );
}

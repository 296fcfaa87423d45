/** `filmroom export`: writes instances as a file set with a DICOMDIR. */

import { resolve } from 'node:path';
import type { Command } from 'commander';
import { Tally } from '../../audit/audit.js';
import { collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { explained } from '../../db/errors.js';
import { exportTo } from '../../media/export.js';
import type { StoredInstance } from '../../storage/index/index.js';
import { operator, withExistingArchive } from '../archive.js';
import { parseSelection } from '../arguments.js';
import { interruption } from '../invocation.js';
import { ProgressBar, say, sayError } from '../output.js';

export function define(definition: Command): void {
  definition
    .arguments('<folder> <Keyword=value...>')
    .option('--as-stored', 'leave them unchanged, and not as Explicit VR Little Endian')
    .action((folder: string, words: string[], { asStored }: { asStored?: boolean }, command: Command) => {
      const keys = parseSelection(words);
      return withExistingArchive(command, async (archive) => {
        const instances = await collect(archive.index.instances(keys));
        if (instances.length === 0) throw new Failure('not-found', 'Nothing in the archive matches.');
        const signal = interruption();
        const bar = new ProgressBar('Exporting');
        const notice = (what: string) => (instance: StoredInstance, cause: string) => {
          bar.clear();
          sayError(`${instance.sopInstanceUid} ${what}: ${cause}`);
        };
        const exporting = exportTo(archive, resolve(folder), instances, {
          asStored,
          signal,
          onProgress: (done, total) => bar.show(done, total),
          onLeftOut: notice('is left out'),
          onUnconverted: notice('is exported as stored'),
        });
        const written = await explained(`export to ${folder}`, exporting).finally(() => bar.clear());
        const tally = new Tally(archive.audit, operator(), 'retrieve', `exported to ${resolve(folder)}`);
        for (const instance of written) tally.add(instance);
        tally.record();

        const short = written.length < instances.length;
        say(`Exported ${short ? `${written.length} of ` : ''}${plural(instances.length, 'instance')} to ${folder}.`);
        if (signal.aborted) throw new Failure('aborted', 'Interrupted, so the file set is not complete. Run it again.');
        if (short) process.exitCode = 1;
      });
    });
}

/** `filmroom backup`: updates a backup folder. */

import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { formatBytes, plural } from '../../base/text.js';
import { backup } from '../../upkeep/backup/backup.js';
import { operator, withExistingArchive } from '../archive.js';
import { findingPrinter, warnIfEmpty } from '../findings.js';
import { interruption } from '../invocation.js';
import { ProgressBar, say, sayError } from '../output.js';

export function define(definition: Command): void {
  definition
    .arguments('<folder>')
    .option('--check', 'also read the copies of earlier runs, and replace those that are damaged')
    .option('--force', 'also if the folder has images from another copy of the archive; they are set aside')
    .action((folder: string, flags: { check?: boolean; force?: boolean }, command: Command) =>
      withExistingArchive(command, async (archive) => {
        const bar = new ProgressBar('Backing up');
        const { files, bytes, copied, setAside, oldIndex, problems } = await backup(archive, folder, {
          ...flags,
          signal: interruption(),
          onProgress: (done, total) => bar.show(done, total),
        }).finally(() => bar.clear());
        archive.audit.record(operator(), 'retrieve', `Backed up the archive to ${resolve(folder)}`);
        problems.forEach(await findingPrinter(archive, bar));
        say(
          `Copied ${plural(copied, 'file')}. The backup in ${folder} holds ${plural(files, 'file')} (${formatBytes(bytes)}).`,
        );
        if (setAside)
          say(`Set aside in ${join(folder, 'dropped')}: ${plural(setAside, 'file')} that the archive no longer has.`);
        if (oldIndex) say(`The backup's earlier index came from another database. It is kept in ${oldIndex}.`);
        for (const problem of await archive.areas.problems()) sayError(problem);
        if (problems.length === 0) return warnIfEmpty(archive, files);
        say(`It lacks ${plural(problems.length, 'file')} that the archive has no good copy of.`);
        process.exitCode = 1;
      }),
    );
}

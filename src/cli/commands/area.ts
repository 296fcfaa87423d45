/** `filmroom area`: manages the storage areas. */

import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { formatBytes } from '../../base/text.js';
import { operator, withArchive, withExistingArchive } from '../archive.js';
import { say, sayJson, sayTable } from '../output.js';

export function define(area: Command): void {
  area
    .command('add <name> [directory]')
    .description('add a storage area; "node add --area" sends a node\'s images there')
    .option('--path <directory>', 'the same as the second argument')
    .action(
      (name: string, directory: string | undefined, { path = directory }: { path?: string }, command: Command) => {
        if (!path) throw new Failure('usage', 'Name the directory: filmroom area add NAME DIRECTORY');
        return withArchive(command, async ({ areas, audit }) => {
          const added = await areas.add({ name, path });
          const message = `Added storage area ${added.name} at ${added.path}`;
          audit.record(operator(), 'change', message);
          say(`${message}.`);
        });
      },
    );

  area
    .command('list')
    .description('show the storage areas and their free space')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ areas }) => {
        const rows = await Promise.all(
          (await areas.list()).map(async (each) => {
            const { space, problem } = await areas.stateOf(each);
            return { ...each, ...space, problem };
          }),
        );
        if (json) return sayJson(rows);
        const table = rows.map(({ name, path, freeBytes, retentionDays }) => ({
          NAME: name,
          DIRECTORY: path,
          FREE: freeBytes === undefined ? 'not reachable' : formatBytes(freeBytes),
          RETENTION: retentionDays ? `${retentionDays} days` : 'for ever',
        }));
        sayTable(table, 'There are no storage areas.');
        for (const { problem } of rows) if (problem) say(problem);
      }),
    );

  area
    .command('set-directory <name> <directory>')
    .description("use the directory that an area's files have been copied or moved to; it moves no file")
    .option('--allow-missing', 'also if files are not there, as after the loss of a disk')
    .action((name: string, directory: string, { allowMissing }: { allowMissing?: boolean }, command: Command) =>
      withExistingArchive(command, async ({ areas, audit }) => {
        const { path } = await areas.setDirectory(name, directory, allowMissing);
        const message = `Storage area ${name} is now at ${path}`;
        audit.record(operator(), 'change', message);
        say(`${message}.`);
        if (allowMissing) say('"filmroom verify --repair" takes the missing files from the backups.');
      }),
    );

  area
    .command('remove <name>')
    .description('remove an area that holds no files and that no node uses; its directory stays')
    .action((name: string, _options, command: Command) =>
      withExistingArchive(command, async ({ areas, audit }) => {
        const message = `Removed storage area ${name} at ${(await areas.remove(name)).path}`;
        audit.record(operator(), 'delete', message);
        say(`${message}.`);
      }),
    );
}

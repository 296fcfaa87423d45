import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { formatBytes } from '../../base/text.js';
import { operator, withArchive } from '../archive.js';
import { say, sayJson, sayTable } from '../output.js';

export function addArea(program: Command): void {
  const area = program.command('area').description('manage the directories that images are stored in');

  area
    .command('add <name> [directory]')
    .description('add a storage area; "node add --area" sends a node\'s images there')
    .option('--path <directory>', 'the same as the second argument')
    .action(
      (name: string, directory: string | undefined, { path = directory }: { path?: string }, command: Command) => {
        if (!path) throw new Failure('usage', 'Name the directory: filmroom area add NAME DIRECTORY');
        return withArchive(command, async ({ areas, audit }) => {
          const added = await areas.add({ name, path });
          const news = `Added storage area ${added.name} at ${added.path}`;
          audit.record(operator(), 'change', news);
          say(`${news}.`);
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
          (await areas.list()).map(async (each) => ({ ...each, ...(await areas.space(each)) })),
        );
        if (json) return sayJson(rows);
        const table = rows.map(({ name, path, freeBytes, retentionDays }) => ({
          NAME: name,
          DIRECTORY: path,
          FREE: freeBytes === undefined ? 'not reachable' : formatBytes(freeBytes),
          RETENTION: retentionDays ? `${retentionDays} days` : 'for ever',
        }));
        sayTable(table, 'There are no storage areas.');
      }),
    );
}

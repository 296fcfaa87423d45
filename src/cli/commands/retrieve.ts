/** `filmroom retrieve`: fetches instances from another node by C-MOVE or C-GET. */

import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { countRunningServers } from '../../jobs/presence.js';
import { describeKeys } from '../../model/values.js';
import { QrClient } from '../../scu/qr-client.js';
import { withoutReindex } from '../../upkeep/reindex.js';
import { operator, withExistingArchive } from '../archive.js';
import { levelOption, modelOption, parsePairs, requireValues } from '../arguments.js';
import { interruption } from '../invocation.js';
import { takenAsTyped } from '../meant-keys.js';
import { ProgressBar, say, sayJson } from '../output.js';
import { modelOf, type RemoteFlags } from './find.js';

export function define(definition: Command): void {
  definition
    .arguments('<node> <Keyword=value...>')
    .addOption(levelOption('what to retrieve (default: that of the lowest key)'))
    .addOption(modelOption())
    .option('--get', 'use C-GET, so that the node need not know this archive as a destination')
    .option('--json', 'print JSON')
    .action((title: string, words: string[], flags: RemoteFlags & { get?: boolean }, command: Command) => {
      const keys = takenAsTyped(requireValues(parsePairs(words)));
      return withExistingArchive(command, async (archive) => {
        const { db, nodes, dialer, audit, ingest } = archive;
        const node = await nodes.destination(title);
        if (!flags.get && (await countRunningServers(db)) === 0) {
          throw new Failure(
            'resources',
            'The server is not running, and it has to receive the instances. Start it with "filmroom serve".',
          );
        }
        audit.record(
          operator(),
          'retrieve',
          `${flags.get ? 'C-GET' : 'C-MOVE'} from ${title} for ${describeKeys(keys)}`,
        );
        const bar = new ProgressBar('Retrieving');
        const get = flags.get ? { ingest, audit } : undefined;
        const query = { keys, level: flags.level, model: modelOf(flags), get, signal: interruption() };
        const run = () =>
          new QrClient(dialer)
            .retrieve(node, query, ({ completed, failed, warning, remaining }) => {
              const done = completed + failed + warning;
              bar.show(done, done + remaining);
            })
            .finally(() => bar.clear());
        const total = await (get ? withoutReindex(archive, run) : run());
        const arrived = total.completed + total.warning;
        if (query.signal.aborted) throw new Failure('aborted', `Interrupted after ${plural(arrived, 'instance')}.`);
        if (arrived === 0 && !total.uncounted) throw new Failure('not-found', `Nothing on ${title} matches.`);
        if (flags.json) sayJson(total);
        else if (total.uncounted) say(`${title} reported success, but not how many instances it sent.`);
        else say(`Retrieved ${plural(arrived, 'instance')} from ${title}.`);
      });
    });
}

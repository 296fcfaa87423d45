/** `filmroom route`: manages the forwarding rules. */

import type { Command } from 'commander';
import {
  describeMatches,
  matchesNothing,
  oneWithRecentMatches,
  withRecentMatches,
} from '../../forwarding/recent-matches.js';
import { describeRoute } from '../../forwarding/routes.js';
import { describeKeys } from '../../model/values.js';
import { whyNotCallable } from '../../nodes/node.js';
import { operator, withArchive } from '../archive.js';
import { parseId, parseSelection } from '../arguments.js';
import { sayError, say, sayJson, sayTable } from '../output.js';

export function define(route: Command): void {
  route
    .command('add <node> [Keyword=value...]')
    .description('forward what arrives from now on and matches; without keys, everything')
    .option('--from <title>', 'only what comes from this calling title')
    .action((node: string, words: string[], { from }: { from?: string }, command: Command) => {
      const keys = parseSelection(words);
      return withArchive(command, async ({ routes, nodes, index, audit }) => {
        const added = await routes.add({ node, source: from, keys });
        const message = `Added route ${added.id}: ${describeRoute(added)}`;
        audit.record(operator(), 'change', message);
        say(`${message}.`);
        const counts = await oneWithRecentMatches({ index, nodes }, added);
        (matchesNothing(counts) ? sayError : say)(describeMatches(counts));
        if (added.source && (await nodes.withTitle(added.source)).length === 0) {
          sayError(`No node has the title ${added.source}. Check its spelling, unless a * node admits it.`);
        }
      });
    });

  route
    .command('list')
    .description('show the rules')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ routes, nodes, index }) => {
        const listed = await routes.list();
        if (json) return sayJson(listed);
        const obstacles = new Map((await nodes.list()).map((node) => [node.id, whyNotCallable(node)]));
        const rows = (await withRecentMatches({ index, nodes }, listed)).map(
          ({ id, source, node, nodeId, keys, matched, of }) => ({
            ID: id,
            FROM: source ?? 'any',
            TO: obstacles.get(nodeId) ? `${node} (${obstacles.get(nodeId)})` : node,
            MATCHING: describeKeys(keys),
            RECENT: `${matched} of ${of}`,
          }),
        );
        sayTable(rows, 'There are no routes.');
      }),
    );

  route
    .command('remove <id>')
    .description('remove a rule; what it has queued is still sent')
    .action((word: string, _options, command: Command) => {
      const id = parseId(word);
      return withArchive(command, async ({ routes, audit }) => {
        const message = `Removed route ${id}: ${describeRoute(await routes.remove(id))}`;
        audit.record(operator(), 'change', message);
        say(`${message}.`);
      });
    });
}

/** `filmroom send`: sends instances to another node by C-STORE. */

import type { Command } from 'commander';
import { Tally } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { checkedInstances } from '../../upkeep/check-syntaxes.js';
import { operator, withExistingArchive } from '../archive.js';
import { parseSelection } from '../arguments.js';
import { interruption } from '../invocation.js';
import { findAsMeant } from '../meant-keys.js';
import { ProgressBar, say, sayError, sayJson } from '../output.js';

export function define(definition: Command): void {
  definition
    .arguments('<node> <Keyword=value...>')
    .option('--json', 'print JSON')
    .action((title: string, words: string[], { json }: { json?: boolean }, command: Command) => {
      const keys = parseSelection(words);
      return withExistingArchive(command, async (archive) => {
        const { nodes, sendAe, audit } = archive;
        const node = await nodes.destination(title);
        const instances = await findAsMeant(keys, (each) => checkedInstances(archive, each));
        if (instances.length === 0) throw new Failure('not-found', 'Nothing in the archive matches.');
        const tally = new Tally(audit, operator(), 'retrieve', `sent to ${title}`);
        const bar = new ProgressBar('Sending');
        const failed: { sopInstanceUid: string; cause: string }[] = [];
        let done = 0;
        for await (const { instance, failure } of sendAe.send(node, instances, { signal: interruption() })) {
          if (failure) failed.push({ sopInstanceUid: instance.sopInstanceUid, cause: failure.message });
          else tally.add(instance);
          bar.show(++done, instances.length);
        }
        bar.clear();
        tally.record();

        const sent = done - failed.length;
        if (sent < instances.length) process.exitCode = 1;
        if (json) return sayJson({ sent, failed, notTried: instances.length - done });
        for (const cause of new Set(failed.map((each) => each.cause))) {
          const alike = failed.filter((each) => each.cause === cause);
          sayError(
            `${alike.length === 1 ? alike[0]?.sopInstanceUid : plural(alike.length, 'instance')} failed: ${cause}`,
          );
        }
        say(`Sent ${sent < instances.length ? `${sent} of ` : ''}${plural(instances.length, 'instance')} to ${title}.`);
      });
    });
}

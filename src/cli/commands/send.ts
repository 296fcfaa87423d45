/** `filmroom send`: sends instances to another node by C-STORE. */

import type { Command } from 'commander';
import { Tally } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { checkedInstances } from '../../upkeep/check-syntaxes.js';
import { operator, withExistingArchive } from '../archive.js';
import { parseSelection } from '../arguments.js';
import {
  addDeidentifyFlags,
  describeLeftOut,
  parseDeidentifyFlags,
  prepareDeidentified,
  type DeidentifyFlags,
} from '../deidentify-flags.js';
import { interruption } from '../invocation.js';
import { findAsMeant } from '../meant-keys.js';
import { ProgressBar, say, sayError, sayJson } from '../output.js';

export function define(definition: Command): void {
  addDeidentifyFlags(definition)
    .arguments('<node> <Keyword=value...>')
    .option('--json', 'print JSON')
    .action((title: string, words: string[], flags: DeidentifyFlags & { json?: boolean }, command: Command) => {
      const wanted = parseDeidentifyFlags(flags);
      const keys = parseSelection(words);
      return withExistingArchive(command, async (archive) => {
        const { nodes, sendAe, audit } = archive;
        const node = await nodes.destination(title);
        const matches = await findAsMeant(keys, (each) => checkedInstances(archive, each));
        if (matches.length === 0) throw new Failure('not-found', 'Nothing in the archive matches.');
        const { instances, leftOut, deidentifier } = await prepareDeidentified(archive, matches, wanted);
        const how = [deidentifier?.description, `sent to ${title}`].filter(Boolean).join(' and ');
        const tally = new Tally(audit, operator(), 'retrieve', how);
        const bar = new ProgressBar('Sending');
        const failed: { sopInstanceUid: string; cause: string }[] = [];
        let done = 0;
        for await (const { instance, failure } of sendAe.send(node, instances, {
          signal: interruption(),
          deidentifier,
        })) {
          if (failure) failed.push({ sopInstanceUid: instance.sopInstanceUid, cause: failure.message });
          else tally.add(instance);
          bar.show(++done, instances.length);
        }
        bar.clear();
        tally.record();

        const sent = done - failed.length;
        if (sent < instances.length) process.exitCode = 1;
        if (flags.json) {
          const listed = leftOut.map(({ instance, reason }) => ({ sopInstanceUid: instance.sopInstanceUid, reason }));
          return sayJson({ sent, failed, notTried: instances.length - done, ...(deidentifier && { leftOut: listed }) });
        }
        for (const cause of new Set(failed.map((each) => each.cause))) {
          const alike = failed.filter((each) => each.cause === cause);
          sayError(
            `${alike.length === 1 ? alike[0]?.sopInstanceUid : plural(alike.length, 'instance')} failed: ${cause}`,
          );
        }
        const count = plural(instances.length, deidentifier ? 'de-identified instance' : 'instance');
        say(`Sent ${sent < instances.length ? `${sent} of ` : ''}${count} to ${title}.${describeLeftOut(leftOut)}`);
      });
    });
}

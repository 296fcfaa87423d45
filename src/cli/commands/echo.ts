/** `filmroom echo`: sends a C-ECHO to a node. */

import type { Command } from 'commander';
import { echo } from '../../scu/echo.js';
import { withArchive } from '../archive.js';
import { say, sayJson } from '../output.js';

export function define(definition: Command): void {
  definition
    .arguments('<node>')
    .option('--json', 'print JSON')
    .action((title: string, { json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ nodes, dialer }) => {
        const milliseconds = await echo(dialer, await nodes.destination(title));
        if (json) sayJson({ node: title, milliseconds });
        else say(`${title} answered in ${milliseconds} ms.`);
      }),
    );
}

#!/usr/bin/env node
/** The entry point of the `filmroom` command. */

import { Command, CommanderError } from 'commander';
import { codeOf, InvalidFields, isFailure } from '../base/errors.js';
import { VERSION } from '../base/version.js';
import { COMMANDS } from './command-table.js';
import { sayError } from './output.js';

const EPILOGUE = `
First steps:
  filmroom serve
  filmroom node add CT1 --host 192.168.1.20 --port 104 --rights store,worklist
  filmroom echo CT1

Settings come from the defaults, then the --config file, then FILMROOM_ variables.
Exit codes: 0 success, 1 failure or damage found, 2 wrong usage.`;

/** The one place where an error becomes an exit code. */
function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (!isFailure(error)) {
    console.error('filmroom: unexpected error:', error);
    return 1;
  }
  sayError(`filmroom: ${error.message}`);
  return error.kind === 'usage' || error instanceof InvalidFields ? 2 : 1;
}

const program = new Command('filmroom')
  .description('A mini-PACS: the DICOM archive of a clinic or a department.')
  .version(`filmroom ${VERSION} (Node.js ${process.versions.node})`)
  .option('-c, --config <file>', 'a YAML file of settings')
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help to see the usage.')
  .addHelpText('after', EPILOGUE)
  .exitOverride();

for (const [heading, commands] of Object.entries(COMMANDS)) {
  program.commandsGroup(heading);
  for (const [name, [description, load]] of Object.entries(commands)) {
    const command = program.command(name).description(description);
    // A word that only happens to be a command's name costs a little time, and does no harm.
    if (process.argv.includes(name)) (await load()).define(command);
  }
}

// Neither `filmroom find … | head` nor a log on a full disk is a reason to crash.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') process.exitCode = 1;
  });
}
// Only the archive's system user may read patient data.
process.umask(0o077);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitCodeFor(error);
}

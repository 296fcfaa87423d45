#!/usr/bin/env node
/** The entry point of the `filmroom` command. */

import { Command, CommanderError } from 'commander';
import { codeOf, InvalidFields, isFailure } from '../base/errors.js';
import { VERSION } from '../base/version.js';
import { addArea } from './commands/area.js';
import { addBackup } from './commands/backup.js';
import { addConflicts } from './commands/conflicts.js';
import { addCopyIndex } from './commands/copy-index.js';
import { addDemo } from './commands/demo.js';
import { addEcho } from './commands/echo.js';
import { addExport } from './commands/export.js';
import { addFind } from './commands/find.js';
import { addImport } from './commands/import.js';
import { addJobs } from './commands/jobs.js';
import { addNode } from './commands/node.js';
import { addReindex } from './commands/reindex.js';
import { addRestore } from './commands/restore.js';
import { addRetention } from './commands/retention.js';
import { addRetrieve } from './commands/retrieve.js';
import { addRoute } from './commands/route.js';
import { addSend } from './commands/send.js';
import { addServe } from './commands/serve.js';
import { addTrash } from './commands/trash.js';
import { addUser } from './commands/user.js';
import { addVerify } from './commands/verify.js';
import { addWorklist } from './commands/worklist.js';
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

program.commandsGroup('Run the archive:');
addServe(program);
addDemo(program);

program.commandsGroup('Manage it:');
addNode(program);
addArea(program);
addRoute(program);
addWorklist(program);
addJobs(program);
addUser(program);
addConflicts(program);

program.commandsGroup('Maintain the stored images:');
addImport(program);
addExport(program);
addVerify(program);
addReindex(program);
addBackup(program);
addRestore(program);
addRetention(program);
addTrash(program);
addCopyIndex(program);

program.commandsGroup('Connect to other nodes:');
addEcho(program);
addFind(program);
addRetrieve(program);
addSend(program);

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

/** `filmroom restore`: makes a new archive from a backup. */

import { join } from 'node:path';
import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { formatBytes, plural } from '../../base/text.js';
import { explained } from '../../db/errors.js';
import type { Settings } from '../../settings/definitions.js';
import { DROPPED } from '../../storage/archive/index.js';
import { restore } from '../../upkeep/backup/restore.js';
import { commandLog, operator } from '../archive.js';
import { interruption, settingsOf } from '../invocation.js';
import { formatTime, ProgressBar, say } from '../output.js';

async function run(folder: string, settings: Settings): Promise<void> {
  const signal = interruption();
  const bar = new ProgressBar('Restoring');
  const options = { actor: operator(), log: commandLog(settings), signal, onProgress: bar.show.bind(bar) };
  const restored = await explained(`restore from ${folder}`, restore(settings, folder, options))
    .finally(() => bar.clear())
    .catch((cause: unknown) => {
      throw signal.aborted ? new Failure('aborted', 'Interrupted. Run it again to continue.', { cause }) : cause;
    });
  if (!restored) return say(`The restore into ${settings.dataDir} is finished.`);

  const { files, bytes, problems, asOf, hasDropped } = restored;
  for (const { sopInstanceUid, problem, file } of problems) say(`${sopInstanceUid}: ${problem}: ${file}`);
  say(`Restored ${plural(files, 'file')} (${formatBytes(bytes)}) to ${settings.dataDir}, and checked each copy.`);
  say(`The backup was made at ${formatTime(asOf)}. What arrived later must be sent again.`);
  if (hasDropped)
    say(`Not restored: ${join(folder, DROPPED)}, with files that had left the archive. Import any that you need.`);
  if (problems.length === 0) return;
  const remedy = 'With FILMROOM_BACKUP_FOLDER naming another backup, "filmroom verify --repair" takes them from there.';
  throw new Failure('damaged', `The backup has no good copy of ${plural(problems.length, 'file')}. ${remedy}`);
}

export function define(definition: Command): void {
  definition
    .arguments('<folder>')
    .action((folder: string, _options, command: Command) => run(folder, settingsOf(command)));
}

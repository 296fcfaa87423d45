/** `filmroom copy-index`: copies the SQLite index to PostgreSQL. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { explained } from '../../db/errors.js';
import { SQLITE_FILE } from '../../db/open.js';
import { copyIndex } from '../../upkeep/backup/copy-index.js';
import { withExistingArchive } from '../archive.js';
import { interruption, settingsOf } from '../invocation.js';
import { ProgressBar, say } from '../output.js';

export function define(definition: Command): void {
  definition.arguments('<url>').action((url: string, _options, command: Command) => {
    if (!/^postgres(ql)?:\/\//.test(url)) throw new Failure('usage', 'The URL must start with postgres://');
    const file = join(settingsOf(command).dataDir, SQLITE_FILE);
    if (!existsSync(file)) throw new Failure('not-found', `There is no SQLite index at ${file}.`);
    return withExistingArchive(command, async (archive) => {
      const bar = new ProgressBar('Copying rows');
      const copying = copyIndex(archive, url, { signal: interruption(), onProgress: (done) => bar.show(done) });
      say(`Copied ${plural(await explained('copy the index', copying).finally(() => bar.clear()), 'row')}.`);
      say('Set FILMROOM_DATABASE_URL to that URL, for the server and for commands, and start the server.');
      say(`Move ${file} away, or a command without that setting would use it. Keep the rest of the data folder.`);
    });
  });
}

/** The demo's temporary data folder, and its removal on exit. */

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Failure, messageOf } from '../base/errors.js';

function makeFolder(): string {
  try {
    return mkdtempSync(join(tmpdir(), 'filmroom-demo-'));
  } catch (cause) {
    const remedy = 'Set TMPDIR to a folder that you can write to.';
    throw new Failure('resources', `Cannot make a temporary folder: ${messageOf(cause)}. ${remedy}`, { cause });
  }
}

/** Makes a folder that is removed on any exit but SIGKILL. `signal` aborts when the process is told to stop. */
export function temporaryFolder(): { folder: string; signal: AbortSignal } {
  const controller = new AbortController();
  // `on` and not `once`: under npm one Ctrl-C may arrive twice, and the second would kill us before the clean-up.
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => controller.abort());
  const folder = makeFolder();
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return { folder, signal: controller.signal };
}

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

/** A folder that is removed however this process ends, short of SIGKILL, and a signal that says when to end. */
export function throwaway(): { folder: string; signal: AbortSignal } {
  const controller = new AbortController();
  // Not just once: under npm one Ctrl-C may arrive twice, and the second would kill us with the folder still there.
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => controller.abort());
  const folder = makeFolder();
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return { folder, signal: controller.signal };
}

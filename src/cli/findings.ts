/** Prints what verify, reindex and backup find wrong with files. */

import { Failure } from '../base/errors.js';
import type { Finding } from '../storage/index/index.js';
import type { Archive } from './archive.js';
import { nestedBackupHint } from './no-archive.js';
import { say, sayError, type ProgressBar } from './output.js';

/** A function that prints one finding, with its instance's UID and its file's path. */
export async function findingPrinter(
  { areas }: Archive,
  bar: Pick<ProgressBar, 'clear'>,
): Promise<(finding: Finding) => void> {
  const pathOf = await areas.pathNamer();
  return (finding) => {
    bar.clear();
    say(`${finding.sopInstanceUid || '(no UID)'}: ${finding.problem}: ${pathOf(finding, finding.place)}`);
  };
}

/** An empty archive in the wrong data folder must not be reported as a healthy one. */
export async function warnIfEmpty({ settings }: Archive, files: number): Promise<void> {
  if (files > 0) return;
  const nested = await nestedBackupHint(settings);
  if (nested) throw new Failure('not-found', `The archive in ${settings.dataDir} is empty. ${nested}`);
  sayError(`The index lists no files. Is ${settings.dataDir} the right data folder?`);
}

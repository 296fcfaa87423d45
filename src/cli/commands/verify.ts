import { join } from 'node:path';
import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { formatBytes, plural } from '../../base/text.js';
import type { Finding } from '../../storage/index/index.js';
import { verify } from '../../upkeep/verify/verify.js';
import { withArchive, type Archive } from '../archive.js';
import { interruption } from '../arguments.js';
import { complain, ProgressBar, say, sayJson } from '../output.js';

/** A function that prints one finding, with its instance's UID and its file's path. */
export async function findingPrinter(
  { areas }: Archive,
  bar: Pick<ProgressBar, 'clear'>,
): Promise<(finding: Finding) => void> {
  const roots = new Map((await areas.list()).map(({ id, path }) => [id, path]));
  return ({ sopInstanceUid, problem, areaId, place, file }) => {
    bar.clear();
    say(`${sopInstanceUid || '(no UID)'}: ${problem}: ${join(roots.get(areaId) ?? '', place, file)}`);
  };
}

/** A wrong data folder is made anew, and would pass for a sound archive. */
export function remarkIfEmpty({ settings }: Archive, files: number): void {
  if (files === 0) complain(`The index lists no files. Is ${settings.dataDir} the right data folder?`);
}

export function addVerify(program: Command): void {
  program
    .command('verify')
    .description('check every file against its checksum, and find missing files and files that the index lacks')
    .option('--resume', 'go on from where an interrupted run stopped')
    .option('--json', 'print JSON')
    .action(({ resume, json }: { resume?: boolean; json?: boolean }, command: Command) =>
      withArchive(command, async (archive) => {
        const bar = new ProgressBar('Verifying');
        const findings: Finding[] = [];
        const { files, bytes, problems, finishedAt } = await verify(archive, {
          as: 'verify',
          resume,
          signal: interruption(),
          onProgress: (done, total) => bar.show(done, total),
          onFinding: json ? (finding) => findings.push(finding) : await findingPrinter(archive, bar),
        });
        bar.clear();
        if (json) sayJson({ files, bytes, problems, finished: finishedAt !== undefined, findings });
        else {
          say(
            `Checked ${plural(files, 'file')} (${formatBytes(bytes)}): ${problems ? plural(problems, 'problem') : 'no problems'}.`,
          );
          if (problems)
            say(
              'A resend or an import of the same instance mends its file. docs/operations.md has the other remedies.',
            );
        }
        if (!finishedAt) throw new Failure('aborted', 'Interrupted. "filmroom verify --resume" goes on from here.');
        remarkIfEmpty(archive, files);
        if (problems) process.exitCode = 1;
      }),
    );
}

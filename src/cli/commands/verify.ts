/** `filmroom verify`: checks the stored files, and can repair them from backups. */

import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { formatBytes, plural } from '../../base/text.js';
import type { Finding } from '../../storage/index/index.js';
import { knownBackups, verify } from '../../upkeep/verify.js';
import { operator, withExistingArchive, type Archive } from '../archive.js';
import { findingPrinter, warnIfEmpty } from '../findings.js';
import { interruption } from '../invocation.js';
import { ProgressBar, say, sayError, sayJson } from '../output.js';

interface Flags {
  resume?: boolean;
  repair?: boolean;
  json?: boolean;
}

async function remedyFor(archive: Archive, { repair }: Flags): Promise<string> {
  const backups = await knownBackups(archive);
  const resend =
    'A resend or an import of the same instance repairs its file. docs/operations.md has the other remedies.';
  if (backups.length === 0)
    return repair ? `No backup is known; FILMROOM_BACKUP_FOLDER can name one. ${resend}` : resend;
  if (repair) return `Looked for good copies in ${backups.join(', ')}. ${resend}`;
  return `"filmroom verify --repair" replaces damaged and missing files from the backups. ${resend}`;
}

async function run(archive: Archive, flags: Flags): Promise<void> {
  const { resume, repair, json } = flags;
  const bar = new ProgressBar('Verifying');
  const findings: Finding[] = [];
  const print = await findingPrinter(archive, bar);
  const areaProblems = await archive.areas.problems();
  const kinds = new Set<Finding['kind']>();
  const report = json ? (finding: Finding) => findings.push(finding) : print;

  const {
    files,
    bytes,
    problems,
    repaired = 0,
    finishedAt,
  } = await verify(archive, {
    as: 'verify',
    resume,
    repairAs: repair ? operator() : undefined,
    signal: interruption(),
    onProgress: (done, total) => bar.show(done, total),
    onFinding(finding) {
      kinds.add(finding.kind);
      report(finding);
    },
    onRepaired: json ? undefined : (finding, from) => print({ ...finding, problem: `Repaired from ${from}` }),
  });
  bar.clear();

  if (json) sayJson({ files, bytes, problems, repaired, finished: finishedAt !== undefined, findings, areaProblems });
  else {
    const verdict = problems ? plural(problems, 'problem') : 'no problems';
    say(
      `Checked ${plural(files, 'file')} (${formatBytes(bytes)}): ${repaired ? `${repaired} repaired, ${verdict} left` : verdict}.`,
    );
    if (areaProblems.length === 0 && (kinds.has('damaged') || kinds.has('missing')))
      say(await remedyFor(archive, flags));
    if (kinds.has('unindexed'))
      say('With the server stopped, "filmroom reindex" enters the files that the index lacks.');
    for (const problem of areaProblems) sayError(problem);
  }
  if (!finishedAt) throw new Failure('aborted', 'Interrupted. "filmroom verify --resume" continues from here.');
  await warnIfEmpty(archive, files);
  if (problems || areaProblems.length > 0) process.exitCode = 1;
}

export function define(definition: Command): void {
  definition
    .option('--repair', 'replace damaged and missing files from the known backups')
    .option('--resume', 'continue from where an interrupted run stopped')
    .option('--json', 'print JSON')
    .action((flags: Flags, command: Command) => withExistingArchive(command, (archive) => run(archive, flags)));
}

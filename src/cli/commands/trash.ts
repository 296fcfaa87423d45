/** `filmroom trash`: deletes instances, and lists, restores and empties the trash. */

import type { Command } from 'commander';
import { Tally } from '../../audit/audit.js';
import { chunked, collect } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { formatBytes, plural } from '../../base/text.js';
import { DAY_MS } from '../../base/time.js';
import { explained } from '../../db/errors.js';
import type { Values } from '../../model/keys.js';
import { parseCriterion } from '../../model/matching.js';
import { requireKey } from '../../model/values.js';
import { operator, withExistingArchive, type Archive } from '../archive.js';
import { parseSelection } from '../arguments.js';
import { interruption } from '../invocation.js';
import { takenAsTyped } from '../meant-keys.js';
import { formatTime, ProgressBar, say, sayJson, sayTable } from '../output.js';

const ALL = Number.MAX_SAFE_INTEGER;

const interrupted = () => new Failure('aborted', 'Interrupted. Run it again for the rest.');

async function list({ trash, settings }: Archive, json?: boolean): Promise<void> {
  const studies = await trash.studies(ALL);
  if (json) return sayJson(studies);
  const rows = studies.map((study) => ({
    STUDY: study.studyUid,
    'PATIENT ID': study.patientId,
    NAME: study.patientName,
    DATE: study.studyDate,
    FILES: study.files,
    SIZE: formatBytes(study.bytes),
    DELETED: formatTime(study.deletedAt),
    'KEPT UNTIL': formatTime(study.deletedAt + settings.trashDays * DAY_MS),
  }));
  sayTable(rows, 'The trash is empty.');
}

async function remove({ index, trash, audit }: Archive, keys: Values, dryRun?: boolean): Promise<void> {
  const instances = await collect(index.instances(keys));
  if (instances.length === 0) throw new Failure('not-found', 'Nothing in the archive matches.');
  const studies = plural(new Set(instances.map(({ studyUid }) => studyUid)).size, 'study', 'studies');
  if (dryRun) return say(`This would move ${plural(instances.length, 'instance')} of ${studies} to the trash.`);
  const signal = interruption();
  const tally = new Tally(audit, operator(), 'delete', 'moved to the trash');
  const bar = new ProgressBar('Deleting');
  let count = 0;
  try {
    for (const some of chunked(instances, 200)) {
      if (signal.aborted) break;
      count += await trash.add(some.map(({ id }) => id));
      for (const instance of some) tally.add(instance);
      bar.show(count, instances.length);
    }
  } finally {
    bar.clear();
    tally.record();
  }
  say(`Moved ${plural(count, 'instance')} of ${studies} to the trash.`);
  if (signal.aborted) throw interrupted();
}

async function restore({ trash, audit }: Archive, studyUid: string, patientId?: string): Promise<void> {
  const [study, another] = (await trash.studies(ALL)).filter(
    (each) => each.studyUid === studyUid && (patientId === undefined || each.patientId === patientId),
  );
  if (!study)
    throw new Failure('not-found', 'That study is not in the trash. "filmroom trash list" shows those that are.');
  if (another)
    throw new Failure('usage', 'The trash has that study UID for several patients. Name one with --patient.');
  const signal = interruption();
  const bar = new ProgressBar('Restoring');
  const { restored, unreadable } = await trash
    .restore(studyUid, study.patientId, { signal, onProgress: (done, total) => bar.show(done, total) })
    .finally(() => bar.clear());
  const message = `Restored ${plural(restored, 'file')} from the trash`;
  audit.record(operator(), 'change', message, [study]);
  say(`${message}.`);
  if (signal.aborted) throw interrupted();
  if (unreadable)
    throw new Failure('damaged', `${plural(unreadable, 'file')} cannot be read; "filmroom verify" names them.`);
}

async function empty({ trash, settings, clock, audit }: Archive, all?: boolean): Promise<void> {
  const signal = interruption();
  const bar = new ProgressBar('Removing');
  const before = all ? Number.MAX_SAFE_INTEGER : (await clock.nowForExpiry()) - settings.trashDays * DAY_MS;
  const emptying = trash.empty(before, { signal, onProgress: (done) => bar.show(done) });
  const { removed, left, cause } = await explained('empty the trash', emptying).finally(() => bar.clear());
  const message = `Removed ${plural(removed, 'file')} from the trash for good`;
  if (removed > 0) audit.record(operator(), 'delete', message);
  say(`${message}.`);
  if (signal.aborted) throw interrupted();
  if (left > 0) {
    const why = cause ?? 'another process is working on them';
    throw new Failure('resources', `${plural(left, 'file')} could not be removed, and will be tried again: ${why}`);
  }
  if ((await trash.studies(1)).length === 0) return;
  say(`What was deleted in the last ${plural(settings.trashDays, 'day')} stays; --all removes that too.`);
}

export function define(trash: Command): void {
  trash
    .command('list')
    .description('show the studies in the trash')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withExistingArchive(command, (archive) => list(archive, json)),
    );

  trash
    .command('delete <Keyword=value...>')
    .description('move the instances that match to the trash, with their other versions')
    .option('--dry-run', 'only count them')
    .option('--all', 'allow keys that match the whole archive')
    .action((words: string[], { dryRun, all }: { dryRun?: boolean; all?: boolean }, command: Command) => {
      const keys = takenAsTyped(parseSelection(words));
      const narrows = Object.entries(keys).some(([keyword, value]) =>
        parseCriterion(keyword, requireKey(keyword).vr, value),
      );
      if (!narrows && !all && !dryRun)
        throw new Failure('usage', 'These keys match the whole archive. Add --all if you mean that.');
      return withExistingArchive(command, (archive) => remove(archive, keys, dryRun));
    });

  trash
    .command('restore <study-uid>')
    .description('restore a study from the trash')
    .option('--patient <id>', 'the Patient ID, if several patients have that study UID')
    .action((word: string, { patient }: { patient?: string }, command: Command) =>
      withExistingArchive(command, (archive) => restore(archive, word.replace(/^StudyInstanceUID=/, ''), patient)),
    );

  trash
    .command('empty')
    .description('permanently remove what has been in the trash for longer than trashDays')
    .option('--all', 'also what was deleted more recently')
    .action(({ all }: { all?: boolean }, command: Command) =>
      withExistingArchive(command, (archive) => empty(archive, all)),
    );
}

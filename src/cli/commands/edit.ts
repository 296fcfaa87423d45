/** `filmroom edit`: edits a study, moves series, merges patients, and lists and undoes those edits. */

import { Option, type Command } from 'commander';
import { keptFromOldPatient, otherOwnerOfUid, outdatedCopies } from '../../edits/cautions.js';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Outcome, Request } from '../../edits/edits.js';
import { describeChanges, headline, type EditSummary } from '../../edits/summary.js';
import { withDicomNames } from '../../model/typed-values.js';
import { operator, withExistingArchive, type Archive } from '../archive.js';
import { parseId, parsePairs, parseSelection } from '../arguments.js';
import { formatTime, say, sayError, sayJson, sayTable } from '../output.js';
import { selectedSeries, selectedStudy } from '../selected-study.js';

interface Flags {
  reason?: string;
  dryRun?: boolean;
}

type MoveFlags = Flags & { series: string[]; to?: string[]; newStudy?: boolean; set?: string[] };

/** Else a bare keyword would clear its attribute, and of two values for one keyword the first would be dropped. */
function unambiguous(words: readonly string[] = []): readonly string[] {
  const bare = words.find((word) => !word.includes('='));
  if (bare !== undefined)
    throw new Failure('usage', `${bare} is not of the form Keyword=value. Quote a value that has spaces.`);
  const keywords = words.flatMap((word) => Object.keys(parsePairs([word])));
  const twice = keywords.find((keyword, at) => keywords.indexOf(keyword) < at);
  if (twice) throw new Failure('usage', `${twice} is given twice. Give it once.`);
  return words;
}

const newValues = ({ set }: { set?: string[] }) => withDicomNames(parsePairs(unambiguous(set)));

/** For a shell, since the line is there to be pasted and its values came from the network. */
const quoted = (word: string) => (/^[\w.=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function sayChanges({ studies, undoneAt }: EditSummary, isNewUidUnknown: boolean): void {
  const rows = studies.flatMap(({ before, after, changed }) => {
    const [from, to] = undoneAt === null ? [before, after] : [after, before];
    return changed.map((keyword) => ({
      ATTRIBUTE: keyword,
      OLD: from[keyword],
      NEW: isNewUidUnknown && keyword === 'StudyInstanceUID' ? '(a new one)' : to[keyword],
    }));
  });
  sayTable(
    [...new Map(rows.map((row) => [JSON.stringify(row), row])).values()],
    "The study's values stay as they are.",
  );
}

async function report(archive: Archive, { edit, clashes, warning }: Outcome, dryRun = false, isNewStudy = false) {
  const items = edit.worklistItems > 0 ? ` and ${plural(edit.worklistItems, 'worklist item')}` : '';
  sayChanges(edit, dryRun && isNewStudy);
  if (dryRun) say(`This would change ${plural(edit.instances, 'instance')}${items}. Nothing was changed.`);
  else if (edit.undoneAt === null) say(`${headline(edit)}${items}. To undo it: filmroom edit undo ${edit.id}`);
  else say(`Undid edit ${edit.id}.`);
  for (const clash of clashes) sayError(`Warning: the result clashes with another patient. ${clash}.`);
  if (warning) sayError(`Warning: ${warning}`);
  for (const [title, studies] of await outdatedCopies(archive, edit)) {
    say(`It has been sent to ${title}, which may keep its old copy.${dryRun ? '' : ' To send it again:'}`);
    // Two patients may share the UID.
    for (const { StudyInstanceUID, PatientID } of dryRun ? [] : studies) {
      const keys = [`StudyInstanceUID=${StudyInstanceUID}`, ...(PatientID ? [`PatientID=${PatientID}`] : [])];
      say(`  filmroom send ${[title, ...keys].map(quoted).join(' ')}`);
    }
  }
}

async function make(archive: Archive, request: Request, { dryRun }: Flags): Promise<void> {
  const outcome = await archive.edits.make(request, operator(), { dryRun });
  const isNewStudy = request.kind === 'move' && request.toStudy === undefined;
  await report(archive, outcome, dryRun, isNewStudy);
  for (const warning of outcome.valueWarnings ?? []) sayError(`Warning: ${warning}`);
  if (request.kind !== 'study' && !isNewStudy) return;
  const given = Object.keys(request.values ?? {});
  const kept = keptFromOldPatient(outcome.edit).filter((keyword) => !given.includes(keyword));
  if (kept.length > 0)
    sayError(`Warning: the Patient ID changes, but these keep their old values: ${kept.join(', ')}.`);
  const [study] = outcome.edit.studies;
  if (isNewStudy || !('studyId' in request) || !study?.changed.includes('PatientID')) return;
  const owner = await otherOwnerOfUid(archive.db, request.studyId, study.after);
  if (!owner) return;
  const remedy = 'If that is another person, give it a new UID with "filmroom edit move … --series all --new-study".';
  sayError(`Warning: the study has the UID of a ${owner.by} of Patient ID ${owner.values.PatientID}. ${remedy}`);
}

/** A dry run needs no reason. */
function reasonOf({ reason, dryRun }: Flags): string {
  if (reason === undefined && !dryRun) throw new Failure('usage', 'Say why the edit is made, with --reason.');
  return reason ?? 'A dry run';
}

async function list({ edits }: Archive, { study, limit, json }: { study?: string; limit: number; json?: boolean }) {
  const listed = await edits.list({ studyUid: study?.replace(/^StudyInstanceUID=/, ''), limit });
  if (json) return sayJson(listed);
  const rows = listed.map((edit) => ({
    ID: edit.id,
    WHEN: formatTime(edit.at),
    WHO: edit.actor,
    KIND: edit.kind,
    INSTANCES: edit.instances,
    UNDONE: formatTime(edit.undoneAt),
    REASON: edit.reason,
    CHANGES: describeChanges({ ...edit, undoneAt: null }).join('; '),
  }));
  sayTable(rows, 'There are no edits.');
}

function parseLimit(word: string): number {
  if (!/^[1-9]\d{0,8}$/.test(word)) throw new Failure('usage', '--limit must be a whole number of 1 or more');
  return Number(word);
}

export function define(edit: Command): void {
  const dryRun = () => new Option('--dry-run', 'only show what would change');
  const change = (usage: string, description: string) =>
    edit
      .command(usage)
      .description(description)
      .option('--reason <text>', 'why, for the history and the audit trail (required)')
      .addOption(dryRun());

  change('study <Keyword=value...>', 'set or clear patient and study attributes of the one study that matches')
    .requiredOption('--set <Keyword=value...>', 'the new values; an empty one clears the attribute')
    .action((words: string[], flags: Flags & { set: string[] }, command: Command) => {
      const keys = parseSelection(unambiguous(words));
      const wanted = { kind: 'study', values: newValues(flags), reason: reasonOf(flags) } as const;
      return withExistingArchive(command, async (archive) =>
        make(archive, { ...wanted, studyId: (await selectedStudy(archive, keys)).id }, flags),
      );
    });

  change('move <Keyword=value...>', 'move series of the one study that matches to another study, or to a new one')
    .requiredOption('--series <series...>', 'Series Numbers, Series Instance UIDs, or all')
    .addOption(new Option('--to <Keyword=value...>', 'the study that they go to').conflicts(['newStudy', 'set']))
    .option('--new-study', "to a new study, with a new UID and this one's values")
    .option('--set <Keyword=value...>', 'the values in which the new study differs')
    .action((words: string[], flags: MoveFlags, command: Command) => {
      if (!flags.to && !flags.newStudy)
        throw new Failure('usage', 'Say where the series go, with --to Keyword=value or --new-study.');
      const [keys, to] = [parseSelection(unambiguous(words)), flags.to && parseSelection(unambiguous(flags.to))];
      const wanted = { kind: 'move', values: newValues(flags), reason: reasonOf(flags) } as const;
      return withExistingArchive(command, async (archive) => {
        const { id: studyId } = await selectedStudy(archive, keys);
        const series = await selectedSeries(archive.db, studyId, flags.series);
        await make(
          archive,
          { ...wanted, studyId, series, toStudy: to && (await selectedStudy(archive, to)).id },
          flags,
        );
      });
    });

  change('merge', "give every study and open worklist item of one patient the other's patient attributes")
    .requiredOption(
      '--from <Keyword=value...>',
      'the patient that goes: a PatientID, and more keys if two people share it',
    )
    .requiredOption('--into <Keyword=value...>', 'the patient that stays')
    .action((flags: Flags & { from: string[]; into: string[] }, command: Command) => {
      const [from, into] = [parsePairs(unambiguous(flags.from)), parsePairs(unambiguous(flags.into))];
      const reason = reasonOf(flags);
      return withExistingArchive(command, async (archive) => {
        const patients = { from: await archive.edits.patientWith(from), into: await archive.edits.patientWith(into) };
        await make(archive, { kind: 'merge', ...patients, reason }, flags);
      });
    });

  edit
    .command('list')
    .description('show the edits, newest first')
    .option('--study <uid>', 'only those of this study')
    .option('--limit <count>', 'at most so many', parseLimit, 100)
    .option('--json', 'print JSON')
    .action((flags: Parameters<typeof list>[1], command: Command) =>
      withExistingArchive(command, (archive) => list(archive, flags)),
    );

  edit
    .command('undo <id>')
    .description('take an edit back')
    .addOption(dryRun())
    .action((word: string, { dryRun }: Flags, command: Command) => {
      const id = parseId(word);
      // PostgreSQL would raise an error for a number that the column cannot hold.
      if (id >= 2 ** 31) throw new Failure('not-found', `No edit has the ID ${id}`);
      return withExistingArchive(command, async (archive) =>
        report(archive, await archive.edits.undo(id, operator(), { dryRun }), dryRun),
      );
    });
}

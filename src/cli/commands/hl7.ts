/** `filmroom hl7 check`: shows what the HL7 messages in a file would do. */

import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { codeOf, Failure, messageOf } from '../../base/errors.js';
import { Limits, MiB } from '../../base/limits.js';
import { plural } from '../../base/text.js';
import { hasDatabase, openDatabase } from '../../db/open.js';
import { messagesInFile } from '../../hl7/file.js';
import type { Effect } from '../../hl7/outcome.js';
import { Processor, type Processed } from '../../hl7/processor.js';
import { assemble, commandLog, withExistingArchive, type Archive } from '../archive.js';
import { settingsOf } from '../invocation.js';
import { say, sayError, sayJson } from '../output.js';

/** They are tried in one transaction, for which stores wait. */
const MOST_MESSAGES = 200;
const ITEM_VERBS = { added: 'add', changed: 'change', cancelled: 'cancel', completed: 'complete', unchanged: 'leave' };

async function readMessages(file: string): Promise<Buffer[]> {
  const bytes = await readFile(file).catch((cause: unknown) => {
    const problem = { ENOENT: 'it does not exist', EISDIR: 'it is a folder' }[codeOf(cause) ?? ''];
    throw new Failure('invalid', `Cannot read ${file}: ${problem ?? messageOf(cause)}`, { cause });
  });
  const messages = messagesInFile(bytes, file);
  if (messages.length > MOST_MESSAGES)
    throw new Failure('limit', `${file} holds ${messages.length} messages. Check at most ${MOST_MESSAGES} at a time.`);
  if (messages.some(({ length }) => length > Limits.hl7MessageBytes))
    throw new Failure(
      'limit',
      `${file} holds a message of more than ${Limits.hl7MessageBytes / MiB} MiB, which the listener refuses.`,
    );
  return messages;
}

/** A mapping is often tried before there is an archive, and a check must not create one. */
async function withAnyArchive<T>(command: Command, work: (archive: Archive) => Promise<T>): Promise<T> {
  const own = settingsOf(command);
  const log = commandLog(own);
  if (await hasDatabase(own, log)) return withExistingArchive(command, work);
  sayError(`There is no archive in ${own.dataDir}, so the check is against an empty one.`);
  const settings = { ...own, databaseUrl: undefined, dataDir: await mkdtemp(join(tmpdir(), 'filmroom-')) };
  try {
    const db = await openDatabase(settings, log);
    return await work(assemble(settings, db, log)).finally(() => db.close());
  } finally {
    await rm(settings.dataDir, { recursive: true, force: true });
  }
}

function linesOf(effect: Effect): [string, ...string[]] {
  if (effect.kind === 'edit') return [`It would make an edit: ${effect.text}`, ...effect.changes];
  if (effect.kind !== 'item')
    return [effect.kind === 'conflict' ? `It would list a conflict: ${effect.text}` : effect.text];
  const { action, id, values = {}, changes, subject } = effect;
  if (action !== 'added')
    return [`It would ${ITEM_VERBS[action]} worklist item ${id}, of ${subject.patientId}`, ...changes];
  const width = Math.max(...Object.keys(values).map(({ length }) => length));
  return [
    'It would add a worklist item',
    ...Object.entries(values).map(([name, value]) => `${name.padEnd(width)}  ${value}`),
  ];
}

function report({ envelope, code, problem, effects, isRepeat }: Processed, at: number): void {
  const { type, controlId, application } = envelope;
  say(
    `Message ${at + 1}, ${[type, controlId, application && `from ${application}`].filter(Boolean).join(' ') || 'unreadable'}: ${code}`,
  );
  if (problem) say(`  ${problem.text}`);
  if (isRepeat) say('  It has been accepted before, and would change nothing');
  for (const [first, ...details] of effects.map(linesOf)) {
    say(`  ${first}`);
    for (const line of details) say(`    ${line}`);
  }
  say();
}

async function check(file: string, flags: { node?: string; json?: boolean }, command: Command): Promise<void> {
  const messages = await readMessages(file);
  const results = await withAnyArchive(command, async (archive) => {
    const [node] = flags.node ? await archive.nodes.withTitle(flags.node) : [];
    if (flags.node && !node) throw new Failure('not-found', `Node ${flags.node} is not in the node table`);
    return new Processor(archive).dryRun(messages, { address: 'command line', node });
  });
  if (flags.json) {
    sayJson(
      results.map(({ envelope: { address, ...header }, code, problem, effects, isRepeat }) => ({
        ...header,
        code,
        problem,
        effects,
        isRepeat,
      })),
    );
  } else results.forEach(report);
  const failed = results.filter(({ code }) => code !== 'AA').length;
  if (failed > 0) throw new Failure('invalid', `${plural(failed, 'message')} would fail. Nothing was changed.`);
  if (!flags.json) say('Nothing was changed.');
}

export function define(definition: Command): void {
  definition
    .command('check')
    .description('show what the messages in a file would do, with the present settings and data')
    .argument('<file>', 'one or more HL7 v2 messages')
    .option('--node <title>', "decode with this node's character set")
    .option('--json', 'print JSON')
    .action(check);
}

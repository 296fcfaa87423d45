/** `filmroom migrate`: copies another archive into this one, and gives an account of it. */

import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { setTimeout as pause } from 'node:timers/promises';
import { Option, type Command } from 'commander';
import { Failure, InvalidFields, messageOf } from '../../base/errors.js';
import { countRunningServers } from '../../jobs/presence.js';
import { Migrations, type Migration } from '../../migration/migrations.js';
import { parseOptions } from '../../migration/options.js';
import { accountAsCsv, statusOf, summaryOf, type MigrationStatus } from '../../migration/status.js';
import { runTrial } from '../../migration/trial.js';
import type { Destination } from '../../nodes/node.js';
import { FindSession, withSession } from '../../scu/find-session.js';
import { operator, withArchive, type Archive } from '../archive.js';
import { interruption } from '../invocation.js';
import { ProgressBar, say, sayError, sayJson } from '../output.js';

interface Flags {
  from?: string;
  to?: string;
  hours?: string;
  get?: boolean;
  move?: boolean;
  forward?: boolean;
  trial?: boolean;
  pause?: boolean;
  status?: boolean;
  csv?: string;
  json?: boolean;
}

const POLL_MS = 300;
const LINE_EVERY_MS = 30_000;
const OPTION_FLAGS = ['from', 'to', 'hours', 'get', 'move', 'forward'];

/** Undefined if no flag gives one. */
function optionsOf({ from, to, hours, get, move, forward }: Flags) {
  const given = { from, to, hours, forward, method: get ? 'get' : move ? 'move' : undefined };
  if (Object.values(given).every((value) => value === undefined)) return undefined;
  try {
    return parseOptions(given);
  } catch (error) {
    if (!(error instanceof InvalidFields)) throw error;
    throw new Failure(
      'usage',
      Object.entries(error.fields)
        .map(([name, problem]) => `--${name} ${problem}`)
        .join('; '),
    );
  }
}

async function requireServer({ db }: Archive): Promise<void> {
  if ((await countRunningServers(db)) === 0)
    throw new Failure('resources', 'The server is not running, and it does the work. Start it with "filmroom serve".');
}

/** Until it ends or is paused, or Ctrl-C is pressed. */
async function follow(archive: Archive, migrations: Migrations, id: number): Promise<void> {
  const [signal, bar] = [interruption(), new ProgressBar('Studies')];
  let [said, saidAt, showAt] = ['', Date.now(), 0];
  for (
    let migration;
    (migration = await migrations.get(id)).state === 'running' && !signal.aborted;
    await pause(POLL_MS)
  ) {
    if (Date.now() < showAt) continue;
    const startedAt = Date.now();
    const status = await statusOf(migrations, migration);
    // Counting a large account takes time from the migration.
    showAt = Date.now() + 20 * (Date.now() - startedAt);
    const why = (await countRunningServers(archive.db)) === 0 ? 'The server is not running' : (status.waitingFor ?? '');
    if (why !== said || (!process.stderr.isTTY && Date.now() - saidAt > LINE_EVERY_MS)) {
      bar.clear();
      sayError(why ? `Waiting. ${why}.` : summaryOf(status));
      [said, saidAt] = [why, Date.now()];
    }
    if (migration.isListed) bar.show(status.done + status.failed, status.studies);
    else bar.show(status.studies);
  }
  bar.clear();
}

const AFTERWARDS: Partial<Record<MigrationStatus['state'], string>> = {
  paused: 'It is paused. The same command resumes it.',
  listing: 'It goes on in the server. To stop it, add --pause.',
  retrieving: 'It goes on in the server. To stop it, add --pause.',
};

async function giveAccount(migrations: Migrations, migration: Migration, flags: Flags): Promise<MigrationStatus> {
  const [status, account] = [await statusOf(migrations, migration), migrations.accountOf(migration)];
  if (flags.csv) {
    await pipeline(accountAsCsv(account), createWriteStream(flags.csv, { mode: 0o600 })).catch((error: unknown) => {
      throw new Failure('resources', `The account cannot be written to ${flags.csv}: ${messageOf(error)}`);
    });
  }
  if (flags.json) sayJson({ ...status, failures: await account.failures(1000) });
  else {
    for await (const { studyUid, studyDate, cause } of status.failed > 0 ? account.entries('failed') : [])
      say(`Failed: study ${studyUid} of ${studyDate || 'no date'}. ${cause}`);
    for (const doubt of status.doubts) say(`${doubt}.`);
    say(summaryOf(status));
    const afterwards = status.waitingFor ? `It waits. ${status.waitingFor}.` : AFTERWARDS[status.state];
    if (afterwards) say(afterwards);
  }
  return status;
}

async function trial(archive: Archive, migrations: Migrations, node: Destination, { json }: Flags) {
  await requireServer(archive);
  archive.audit.record(operator(), 'retrieve', `A trial of a migration from ${node.aeTitle}`);
  const result = await runTrial({ ...archive, migrations }, node, interruption());
  if (json) sayJson(result);
  else
    for (const { step, passed, text } of result.steps)
      say(`${passed ? 'ok    ' : 'failed'}  ${step.padEnd(6)}  ${text}`);
  if (!result.canMigrate) process.exitCode = 1;
}

export function define(definition: Command): void {
  const instead = (flag: string, about: string, ...others: string[]) =>
    new Option(flag, about).conflicts([...OPTION_FLAGS, ...others]);
  definition
    .argument('<node>')
    .option('--from <date>', 'only studies from this date or year on')
    .option('--to <date>', 'only studies up to this date or year')
    .option('--hours <from-to>', 'work only in these hours of the day, such as 19:00-06:30')
    .addOption(
      new Option('--get', 'use only C-GET (default: C-MOVE, and C-GET if that brings nothing)').conflicts('move'),
    )
    .option('--move', 'use only C-MOVE')
    .option('--forward', 'apply the forwarding rules to what arrives')
    .addOption(
      instead('--trial', 'only try each step with one image, and say what is missing', 'pause', 'status', 'csv'),
    )
    .addOption(instead('--pause', 'pause the migration', 'status'))
    .addOption(instead('--status', 'only say how far it is'))
    .option('--csv <file>', 'write the account of every study to a file')
    .option('--json', 'print JSON')
    .action((title: string, flags: Flags, command: Command) => {
      const options = optionsOf(flags);
      return withArchive(command, async (archive) => {
        const { db, nodes, dialer, audit } = archive;
        const migrations = new Migrations(db);
        if (flags.pause || flags.status) {
          const known = (await migrations.list()).findLast((each) => each.title === title);
          if (!known) throw new Failure('not-found', `No migration from ${title} has been started`);
          const migration = flags.pause ? await migrations.pause(known.id) : known;
          if (flags.pause) audit.record(operator(), 'change', `Paused the migration from ${title}`);
          if ((await giveAccount(migrations, migration, flags)).state === 'incomplete') process.exitCode = 1;
          return;
        }
        const node = await nodes.destination(title);
        if (flags.trial) return trial(archive, migrations, node, flags);
        await requireServer(archive);
        // The job would wait for ever for a node that was entered wrongly.
        if ((await migrations.of(node)).state !== 'running')
          await withSession(new FindSession(dialer, node), (session) => session.open());
        const { id } = await migrations.start(node, options);
        audit.record(operator(), 'change', `Started the migration from ${title}`);
        await follow(archive, migrations, id);
        if ((await giveAccount(migrations, await migrations.get(id), flags)).state !== 'complete') process.exitCode = 1;
      });
    });
}

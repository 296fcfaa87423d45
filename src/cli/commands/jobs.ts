/** `filmroom jobs`: lists, retries and removes queued jobs. */

import { Option, type Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { countRunningServers } from '../../jobs/presence.js';
import type { JobState, JobSummary } from '../../jobs/queue.js';
import { operator, withArchive } from '../archive.js';
import { parseId } from '../arguments.js';
import { formatTime, say, sayJson, sayTable } from '../output.js';

interface Flags {
  state?: JobState;
  kind?: string;
  limit: string;
  json?: boolean;
}

const STATES: JobState[] = ['waiting', 'running', 'failed', 'done'];

function tableRow(job: JobSummary) {
  return {
    ID: job.id,
    KIND: job.kind,
    NODE: job.target,
    STATE: job.state,
    FAILURES: job.attempts,
    CREATED: formatTime(job.createdAt),
    NEXT: job.state === 'waiting' ? formatTime(job.dueAt) : '',
    WHAT: job.progress ? `${job.summary} (${job.progress})` : job.summary,
    PROBLEM: job.error,
  };
}

const parseWhich = (word = 'failed') => (word === 'failed' ? word : parseId(word));

export function define(jobs: Command): void {
  jobs
    .command('list', { isDefault: true })
    .description('show the newest jobs')
    .addOption(new Option('--state <state>', 'only those in this state').choices(STATES))
    .option('--kind <kind>', 'only those of this kind, such as commitment')
    .option('--limit <number>', 'at most this many', '100')
    .option('--json', 'print JSON')
    .action(({ json, limit, ...filter }: Flags, command: Command) =>
      withArchive(command, async ({ jobs }) => {
        if (!/^[1-9]\d{0,8}$/.test(limit)) throw new Failure('usage', '--limit must be a whole number of 1 or more');
        const rows = await jobs.list({ ...filter, limit: Number(limit) });
        if (json) return sayJson(rows);
        sayTable(rows.map(tableRow), 'There are no such jobs.');
        const counts = await jobs.counts();
        say(`In all: ${STATES.map((state) => `${counts[state]} ${state}`).join(', ')}.`);
      }),
    );

  jobs
    .command('retry [id]')
    .description('try a failed or waiting job again now; without an ID, every failed job')
    .action((word: string | undefined, _options, command: Command) =>
      withArchive(command, async ({ jobs, audit, db }) => {
        const count = await jobs.retry(parseWhich(word));
        if (count === 0) return say('No job has failed.');
        audit.record(operator(), 'change', `Retried ${plural(count, 'job')} (${word ?? 'failed'})`);
        const when = (await countRunningServers(db)) > 0 ? 'now' : 'when the server starts';
        say(`${plural(count, 'job')} will be tried again ${when}.`);
      }),
    );

  jobs
    .command('remove <id>')
    .description('remove a failed or waiting job; with the word "failed", every failed job')
    .action((word: string, _options, command: Command) =>
      withArchive(command, async ({ jobs, audit }) => {
        const count = await jobs.remove(parseWhich(word));
        if (count > 0) audit.record(operator(), 'delete', `Removed ${plural(count, 'job')} (${word})`);
        say(`Removed ${plural(count, 'job')}.`);
      }),
    );
}

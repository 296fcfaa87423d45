/** The migrations from other archives, one for each node: their table, and starting, pausing and retrying them. */

import { isDeepStrictEqual } from 'node:util';
import { Failure } from '../base/errors.js';
import { insertRow, type Database, type Reader, type Row, type Transaction } from '../db/database.js';
import { enqueue, isOpenJob } from '../jobs/queue.js';
import type { Destination } from '../nodes/node.js';
import { Account } from './account.js';
import { parseOptions, type Options } from './options.js';

export const MIGRATE = 'migrate';
const TABLE = 'node_migrations';

export interface Migration {
  id: number;
  nodeId: number;
  title: string;
  host: string;
  /** `new`: there has only been a trial. */
  state: 'new' | 'running' | 'paused' | 'ended';
  options: Options;
  /** Counts up with each start, pause and retry. A job of an earlier one stops. */
  revision: number;
  isListed: boolean;
  /** Why the source may have studies that it did not list. */
  doubts: string[];
  /** Why a running one does nothing now. */
  waitingFor: string | null;
  jobId: number | null;
  /** When it last started or resumed. */
  startedAt: number | null;
  endedAt: number | null;
}

export interface MigratePayload {
  id: number;
  revision: number;
}

const COLUMNS = [
  ...['id', 'title', 'host', 'state', 'options', 'revision', 'doubts', 'node_id as nodeId', 'is_listed as isListed'],
  ...['waiting_for as waitingFor', 'job_id as jobId', 'started_at as startedAt', 'ended_at as endedAt'],
];

type MigrationRow = Omit<Migration, 'options' | 'doubts' | 'isListed'> & {
  options: string;
  doubts: string;
  isListed: number;
};

export async function readMigrations(from: Reader, where: Row = {}): Promise<Migration[]> {
  const rows = await from(TABLE).where(where).orderBy('id').select<MigrationRow[]>(COLUMNS);
  return rows.map((row) => ({
    ...row,
    options: JSON.parse(row.options) as Options,
    doubts: JSON.parse(row.doubts) as string[],
    isListed: row.isListed === 1,
  }));
}

async function read(from: Reader, id: number): Promise<Migration> {
  const [migration] = await readMigrations(from, { id });
  if (!migration) throw new Failure('not-found', `No migration has the ID ${id}`);
  // Its job has been given up on the Jobs page, or has failed.
  const isStopped = migration.state === 'running' && !(await isOpenJob(from, migration.jobId ?? 0));
  if (!isStopped) return migration;
  // The job may have ended it since the row was read.
  const [again = migration] = await readMigrations(from, { id });
  return again.state === 'running' && again.jobId === migration.jobId ? { ...again, state: 'paused' } : again;
}

async function ensure(trx: Transaction, { id: nodeId, aeTitle, host, callHost }: Destination): Promise<Migration> {
  const source = { title: aeTitle, host: callHost ?? host };
  if (!(await trx(TABLE).where('node_id', nodeId).update(source))) {
    const fresh = { state: 'new', options: JSON.stringify(parseOptions({})), doubts: '[]', revision: 0, is_listed: 0 };
    await insertRow(trx, TABLE, { ...source, ...fresh, node_id: nodeId });
  }
  return read(trx, (await readMigrations(trx, { node_id: nodeId }))[0]?.id ?? 0);
}

async function run(
  trx: Transaction,
  { id, nodeId, title, revision }: Migration,
  changes: Row = {},
): Promise<Migration> {
  const payload: MigratePayload = { id, revision: revision + 1 };
  const job = { kind: MIGRATE, lane: String(nodeId), target: title, summary: `Migrate from ${title}`, payload };
  const running = {
    state: 'running',
    revision: payload.revision,
    waiting_for: null,
    started_at: Date.now(),
    ended_at: null,
  };
  await trx(TABLE)
    .where({ id })
    .update({ ...running, ...changes, job_id: await enqueue(trx, job) });
  return read(trx, id);
}

export class Migrations {
  constructor(private readonly db: Database) {}

  accountOf({ id }: Pick<Migration, 'id'>): Account {
    return new Account(this.db, id);
  }

  /** Throws 'not-found'. */
  get(id: number): Promise<Migration> {
    return read(this.db.read, id);
  }

  /** Those that have been started. */
  async list(): Promise<Migration[]> {
    const all = (await readMigrations(this.db.read)).filter(({ state }) => state !== 'new');
    return Promise.all(all.map(({ id }) => this.get(id)));
  }

  /** The node's, which is made if it has none. */
  of(node: Destination): Promise<Migration> {
    return this.db.write((trx) => ensure(trx, node));
  }

  /**
   * Starts a run, which lists the source anew. One that has not ended goes on instead, with its own options if there are
   * no others. Throws InvalidFields.
   */
  async start(node: Destination, input?: unknown): Promise<Migration> {
    const given = input === undefined ? undefined : parseOptions(input);
    return this.db.write(async (trx) => {
      const migration = await ensure(trx, node);
      const { state, options: old } = migration;
      const goesOn = state === 'running' || state === 'paused';
      const options = given ?? (goesOn ? old : parseOptions({}));
      if (state === 'running' && isDeepStrictEqual(options, old)) return migration;
      const keepsList = goesOn && options.from === old.from && options.to === old.to;
      return run(trx, migration, {
        options: JSON.stringify(options),
        ...(!keepsList && { is_listed: 0, doubts: '[]' }),
      });
    });
  }

  pause(id: number): Promise<Migration> {
    return this.db.write(async (trx) => {
      const { state, revision, title } = await read(trx, id);
      if (state === 'paused') return read(trx, id);
      if (state !== 'running') throw new Failure('conflict', `No migration from ${title} is running`);
      await trx(TABLE)
        .where({ id })
        .update({ state: 'paused', revision: revision + 1, waiting_for: null });
      return read(trx, id);
    });
  }

  resume(id: number): Promise<Migration> {
    return this.db.write(async (trx) => {
      const migration = await read(trx, id);
      if (migration.state === 'running') return migration;
      if (migration.state !== 'paused') throw new Failure('conflict', `No migration from ${migration.title} is paused`);
      return run(trx, migration);
    });
  }

  /** Tries the failed studies again. */
  retry(id: number): Promise<Migration> {
    return this.db.write(async (trx) => {
      const migration = await read(trx, id);
      if ((await this.accountOf(migration).retryFailed(trx)) === 0)
        throw new Failure('conflict', `No study from ${migration.title} has failed`);
      return run(trx, migration);
    });
  }

  /** For the job. It changes nothing once the migration has been paused or started again. */
  async note({ id, revision }: MigratePayload, news: { waitingFor: string | null } | { doubts: string[] } | 'ended') {
    let row: Row;
    if (news === 'ended') row = { state: 'ended', ended_at: Date.now(), waiting_for: null };
    else if ('doubts' in news) row = { is_listed: 1, doubts: JSON.stringify(news.doubts) };
    else row = { waiting_for: news.waitingFor };
    await this.db.write((trx) => trx(TABLE).where({ id, revision }).update(row));
  }
}

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Failure } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Watch } from '../../base/watch.js';
import type { Database, Transaction } from '../../db/database.js';
import { openDatabase } from '../../db/open.js';
import { countRows } from '../../db/paging.js';
import { countRunningServers } from '../../jobs/presence.js';
import { copyTables, tablesOf, type Table } from './tables.js';

/** How many rows each table has in a new archive. */
async function seedCounts(tables: readonly Table[], log: Log): Promise<Map<string, number>> {
  const dataDir = await mkdtemp(join(tmpdir(), 'filmroom-'));
  const fresh = await openDatabase({ dataDir }, log);
  try {
    const counts = new Map<string, number>();
    for (const { name } of tables)
      counts.set(name, (await fresh.read.schema.hasTable(name)) ? await countRows(fresh.read(name)) : 0);
    return counts;
  } finally {
    await fresh.close();
    await rm(dataDir, { recursive: true });
  }
}

async function requireEmpty(target: Transaction, seeds: Map<string, number>): Promise<void> {
  for (const [name, seeded] of seeds) {
    if ((await countRows(target(name))) <= seeded) continue;
    throw new Failure(
      'conflict',
      `That database is not empty: its table ${name} has rows. Make a new database for the copy.`,
    );
  }
}

/** Copies a SQLite index to an empty PostgreSQL database, all or nothing. Returns the number of rows. */
export async function copyIndex(
  { db, log, settings }: { db: Database; log: Log; settings: { dataDir: string } },
  databaseUrl: string,
  watch: Watch = {},
): Promise<number> {
  if (db.dialect.name !== 'sqlite') {
    throw new Failure(
      'invalid',
      'This archive is on PostgreSQL already. Unset FILMROOM_DATABASE_URL to copy its SQLite index.',
    );
  }
  if ((await countRunningServers(db)) > 0) {
    throw new Failure(
      'conflict',
      'A server is running on this archive, and what it stores would miss the copy. Stop it first.',
    );
  }
  const tables = await tablesOf(db);
  const seeds = await seedCounts(tables, log);
  const target = await openDatabase({ dataDir: settings.dataDir, databaseUrl }, log);
  try {
    // The write lock keeps other commands from changing the source meanwhile.
    return await db.write((from) =>
      target.write(async (to) => {
        await requireEmpty(to, seeds);
        const rows = await copyTables(from, to, tables, watch);
        // Without statistics, the planner takes the new tables for empty ones.
        for (const { name } of tables) await to.raw('analyze ??', [name]);
        return rows;
      }),
    );
  } finally {
    await target.close();
  }
}

/** Records which servers are running, by a heartbeat in the database. */

import { OWNER, ownerIsDead } from '../base/owner.js';
import type { Database, Transaction } from '../db/database.js';

const HEARTBEAT_MS = 15_000;
const STALE_AFTER_MS = 3 * HEARTBEAT_MS;

/** Tells commands and other servers that this server runs, until the returned function is called. */
export async function announceServer(db: Database): Promise<() => Promise<void>> {
  // A full disk or an unavailable database must not keep the server from answering.
  const heartbeat = () =>
    db
      .write(async (trx) => {
        await trx('servers').insert({ owner: OWNER, seen_at: Date.now() }).onConflict('owner').merge();
        await trx('servers')
          .where('seen_at', '<', Date.now() - STALE_AFTER_MS)
          .delete();
      })
      .catch(() => {});
  await heartbeat();
  const timer = setInterval(() => void heartbeat(), HEARTBEAT_MS).unref();
  return async () => {
    clearInterval(timer);
    await db.write((trx) => trx('servers').where({ owner: OWNER }).delete()).catch(() => {});
  };
}

/** For a copy of the database: drops the server entries and job claims of the original. */
export async function dropClaims(trx: Transaction): Promise<void> {
  await trx('servers').delete();
  await trx('jobs').where('state', 'running').update({ state: 'waiting', claimed_by: null, claimed_until: null });
}

export async function countRunningServers(db: Database): Promise<number> {
  const owners = await db
    .read('servers')
    .where('seen_at', '>=', Date.now() - STALE_AFTER_MS)
    .pluck<string[]>('owner');
  return owners.filter((owner) => !ownerIsDead(owner)).length;
}

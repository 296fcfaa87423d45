/** Runs a server, for `serve` and `demo`. This process becomes the supervisor, and loads as little as it can. */

import { once } from 'node:events';
import { Accounts } from '../accounts/accounts.js';
import { createLog, type Log } from '../base/log.js';
import { VERSION } from '../base/version.js';
import type { Database } from '../db/database.js';
import { announceServer } from '../jobs/presence.js';
import type { Listener } from '../scp/protocol.js';
import { Supervisor } from '../scp/supervisor.js';
import type { Settings } from '../settings/definitions.js';
import { openArchiveDatabase } from './open.js';

export interface Running {
  settings: Settings;
  db: Database;
  log: Log;
  listeners: Listener[];
  url: string;
  /** The first administrator's password, if it was generated just now. */
  password?: string;
}

/** Runs a server until `signal`. `whenUp` is called once it answers. */
export async function runServer(
  settings: Settings,
  signal: AbortSignal,
  whenUp: (running: Running) => Promise<void>,
): Promise<void> {
  const log = createLog(settings.logLevel, settings.logFormat);
  const supervisor = new Supervisor(settings, new URL('./processes/child.js', import.meta.url), log);
  const db = await openArchiveDatabase(settings, log, 'nothing').catch(async (error: unknown) => {
    await supervisor.stop();
    throw error;
  });
  const withdraw = await announceServer(db);
  try {
    // A chosen password must work from the first request. A generated one is made only once it is sure to be shown.
    const accounts = new Accounts(db);
    if (settings.adminPassword) await accounts.ensureAdmin(settings.adminPassword);
    const started = await supervisor.start();
    const password = await accounts.ensureAdmin(undefined);
    log.info({ version: VERSION, aeTitle: settings.aeTitle, ...started }, 'Started');
    await whenUp({ settings, db, log, ...started, password });
    if (!signal.aborted) await once(signal, 'abort');
    log.info('Stopping; running transfers may finish');
  } finally {
    await supervisor.stop();
    await withdraw();
    await db.close();
  }
}

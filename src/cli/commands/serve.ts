/** `filmroom serve`: runs the server. */

import { once } from 'node:events';
import type { Command } from 'commander';
import { Accounts, FIRST_ADMIN } from '../../accounts/accounts.js';
import { createLog } from '../../base/log.js';
import { plural } from '../../base/text.js';
import { VERSION } from '../../base/version.js';
import { announceServer } from '../../jobs/presence.js';
import type { Listener } from '../../scp/protocol.js';
import { Supervisor } from '../../scp/supervisor.js';
import type { Settings } from '../../settings/definitions.js';
import { assemble, settingsOf, type Archive } from '../archive.js';
import { interruption } from '../arguments.js';
import { openArchiveDatabase } from '../open.js';
import { say } from '../output.js';

const SCRIPTS = {
  worker: new URL('../processes/worker.js', import.meta.url),
  background: new URL('../processes/background.js', import.meta.url),
};

export interface Running {
  archive: Archive;
  listeners: Listener[];
  url?: string;
  /** The first administrator's password, if it was generated just now. */
  password?: string;
}

/** Runs a server until `signal`. `whenUp` is called once it listens. */
export async function runServer(
  settings: Settings,
  signal: AbortSignal,
  whenUp: (running: Running) => Promise<void>,
): Promise<void> {
  const log = createLog(settings.logLevel, settings.logFormat);
  const db = await openArchiveDatabase(settings, log, 'nothing');
  const supervisor = new Supervisor(settings, SCRIPTS, log);
  const withdraw = await announceServer(db);
  try {
    // A chosen password must work from the first request. A generated one is made only once it is sure to be shown.
    const accounts = new Accounts(db);
    if (settings.adminPassword) await accounts.ensureAdmin(settings.adminPassword);
    const started = await supervisor.start();
    const password = await accounts.ensureAdmin(undefined);
    log.info({ version: VERSION, aeTitle: settings.aeTitle, ...started }, 'Started');
    await whenUp({ archive: assemble(settings, db, log), ...started, password });
    if (!signal.aborted) await once(signal, 'abort');
    log.info('Stopping; running transfers may finish');
  } finally {
    await supervisor.stop();
    await withdraw();
    await db.close();
  }
}

async function printBanner({ archive: { settings, nodes }, listeners, url, password }: Running): Promise<void> {
  say(`Filmroom ${VERSION} is running with ${plural(settings.workers, 'worker')}.`);
  say();
  for (const { kind, host, port } of listeners) {
    const where = host === '::' || host === '0.0.0.0' ? 'all interfaces' : host;
    const titles = [settings.aeTitle, ...settings.extraAeTitles].join(', ');
    say(`  ${kind === 'tls' ? 'TLS  ' : 'DICOM'}  ${titles} on port ${port} (${where})`);
  }
  if (url) say(`  Admin  ${settings.publicUrl ?? url}`);
  say(`  Data   ${settings.dataDir}`);
  say();
  if (password) {
    say(`Log in as ${FIRST_ADMIN} with the password ${password}`);
    say(`It is shown only this once. If it is lost, run: filmroom user password ${FIRST_ADMIN}`);
    say();
  }
  if ((await nodes.list()).some((node) => node.aeTitle !== '*')) return;
  say('Only programs on this machine may echo and store so far. Allow a device in the web interface, or with:');
  say('  filmroom node add CT1 --host 192.168.1.20 --port 104 --rights store,query,retrieve,worklist');
  say();
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run the archive until Ctrl-C or SIGTERM')
    .action((_options, command: Command) => runServer(settingsOf(command), interruption(), printBanner));
}

/** `filmroom serve`: runs the server. */

import type { Command } from 'commander';
import { FIRST_ADMIN } from '../../accounts/accounts.js';
import { plural } from '../../base/text.js';
import { VERSION } from '../../base/version.js';
import { hasNamedNode } from '../../nodes/any-named.js';
import { interruption, settingsOf } from '../invocation.js';
import { say } from '../output.js';
import { runServer, type Running } from '../server.js';

async function printBanner({ settings, db, listeners, url, password }: Running): Promise<void> {
  say(`Filmroom ${VERSION} is running with ${plural(settings.workers, 'worker')}.`);
  say();
  for (const { kind, host, port } of listeners) {
    const where = host === '::' || host === '0.0.0.0' ? 'all interfaces' : host;
    const titles = [settings.aeTitle, ...settings.extraAeTitles].join(', ');
    if (kind.startsWith('hl7')) say(`  HL7    MLLP${kind === 'hl7' ? '' : ' over TLS'} on port ${port} (${where})`);
    else say(`  ${kind === 'tls' ? 'TLS  ' : 'DICOM'}  ${titles} on port ${port} (${where})`);
  }
  say(`  Admin  ${settings.publicUrl ?? url}`);
  say(`  Data   ${settings.dataDir}`);
  say();
  if (password) {
    say(`Log in as ${FIRST_ADMIN} with the password ${password}`);
    say(`It is shown only this once. If it is lost, run: filmroom user password ${FIRST_ADMIN}`);
    say();
  }
  if (await hasNamedNode(db)) return;
  say('Only programs on this machine may echo and store so far. Allow a device in the web interface, or with:');
  say('  filmroom node add CT1 --host 192.168.1.20 --port 104 --rights store,query,retrieve,worklist');
  say();
}

export function define(definition: Command): void {
  definition.action((_options, command: Command) => runServer(settingsOf(command), interruption(), printBanner));
}

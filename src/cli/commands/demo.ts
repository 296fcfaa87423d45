/** `filmroom demo`: runs a temporary archive with generated studies. */

import type { Command } from 'commander';
import { FIRST_ADMIN } from '../../accounts/accounts.js';
import { populateDemo, UNKNOWN_CALLER } from '../../demo/clinic.js';
import { demoSettings } from '../../demo/settings.js';
import { temporaryFolder } from '../../demo/temporary-folder.js';
import { assemble } from '../archive.js';
import { say } from '../output.js';
import { runServer, type Running } from '../server.js';

function welcome(
  { settings, url }: Running,
  { port, hl7Port }: { port: number; hl7Port: number },
  unknownCaller: string,
): void {
  const message = `
The Filmroom demo is ready.

  Open      ${url}
  User      ${FIRST_ADMIN}
  Password  ${settings.adminPassword}

Under Studies, scroll through the CT and play the endoscopy. Under Nodes, allow ${unknownCaller}, which was rejected.
Under HL7 messages, see the orders that filled the worklist, a corrected name, and an order that failed.
To send images of your own, call ${settings.aeTitle} at ${settings.dicomHost} port ${port}. HL7 goes to port ${hl7Port}.

Ctrl-C stops the demo and deletes all its data, in ${settings.dataDir}`;
  for (const line of message.split('\n')) say(line);
}

async function runDemo(): Promise<void> {
  const { folder, signal } = temporaryFolder();
  say('Starting a temporary archive and sending it four studies of phantoms...');
  try {
    await runServer(await demoSettings(folder), signal, async (running) => {
      const portOf = (wanted: string) => running.listeners.find(({ kind }) => kind === wanted)?.port ?? 0;
      const ports = { port: portOf('plain'), hl7Port: portOf('hl7') };
      await populateDemo(assemble(running.settings, running.db, running.log), ports, signal);
      welcome(running, ports, UNKNOWN_CALLER);
    });
  } catch (error) {
    // Ctrl-C also reaches the workers, so whatever was under way fails.
    if (!signal.aborted) throw error;
  }
}

export function define(definition: Command): void {
  definition
    .addHelpText('after', '\nIt ignores --config, and every variable but FILMROOM_HTTP_PORT and FILMROOM_DICOM_PORT.')
    .action(runDemo);
}

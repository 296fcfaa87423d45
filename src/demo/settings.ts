/** The settings of the demo archive. */

import { createServer } from 'node:net';
import { generatePassword } from '../accounts/secrets.js';
import type { Settings } from '../settings/definitions.js';
import { loadSettings } from '../settings/load.js';

export const LOOPBACK = '127.0.0.1';

/** The port if it is free, and otherwise 0, which lets the system choose one. */
function ifFree(port: number): Promise<number> {
  return new Promise((resolve) => {
    const probe = createServer((socket) => socket.destroy()).on('error', () => resolve(0));
    probe.listen(port, LOOPBACK, () => probe.close(() => resolve(port)));
  });
}

/** Takes only the two ports from the environment, since any other setting may belong to a real archive. */
export async function demoSettings(dataDir: string, environment = process.env): Promise<Settings> {
  const { FILMROOM_HTTP_PORT, FILMROOM_DICOM_PORT } = environment;
  const settings = loadSettings(undefined, {
    FILMROOM_HTTP_PORT: FILMROOM_HTTP_PORT ?? '',
    FILMROOM_DICOM_PORT: FILMROOM_DICOM_PORT ?? '',
  });
  const own = {
    dataDir,
    httpHost: LOOPBACK,
    httpPort: FILMROOM_HTTP_PORT ? settings.httpPort : await ifFree(settings.httpPort),
    dicomHost: LOOPBACK,
    dicomPort: FILMROOM_DICOM_PORT ? settings.dicomPort : await ifFree(settings.dicomPort),
    hl7Port: await ifFree(2575),
    adminPassword: generatePassword(),
    workers: 1,
    // The temporary folder may be on a small disk, and no demo transfer is worth delaying the stop for.
    minFreeMegabytes: 0,
    stopDeadlineSeconds: 1,
    // The demo provokes a rejection on purpose, and a warning about it would only alarm the user.
    logLevel: 'error',
    logFormat: 'text',
  } as const;
  return { ...settings, ...own, origins: Object.fromEntries(Object.keys(own).map((name) => [name, 'The demo'])) };
}

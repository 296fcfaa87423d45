/** Fills the demo archive with nodes, worklist items, studies and a rejected caller. */

import { RIGHTS } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import type { Dialer } from '../scu/dialer.js';
import { callAsUnknownDevice, sendAsDevices } from './devices.js';
import { sendAsRis } from './ris.js';
import { LOOPBACK } from './settings.js';
import { demoInstances } from './studies.js';

export const UNKNOWN_CALLER = 'NEW_VIEWER';

const MODALITY = ['store', 'worklist'];
const DEVICES = [
  { aeTitle: 'CT1', description: 'CT scanner', rights: MODALITY },
  { aeTitle: 'MR1', description: 'MR scanner', rights: MODALITY },
  { aeTitle: 'US1', description: 'Ultrasound cart', rights: MODALITY },
  { aeTitle: 'ENDO1', description: 'Endoscopy tower', rights: MODALITY },
  { aeTitle: 'WORKSTATION', description: 'Reporting workstation', rights: ['store', 'query', 'retrieve'] },
  { aeTitle: 'RIS', description: 'Practice software', rights: ['hl7'] },
];

interface Parts {
  dialer: Dialer;
  nodes: NodeTable;
}

/** Adds devices, their studies, a worklist from HL7 and a rejected caller to the archive that listens on these ports. */
export async function populateDemo(
  { dialer, nodes }: Parts,
  { port, hl7Port }: { port: number; hl7Port: number },
  signal: AbortSignal,
): Promise<void> {
  const archive = { aeTitle: dialer.ourTitle, host: LOOPBACK, port, tls: false };
  for (const device of DEVICES) await nodes.add({ ...device, host: LOOPBACK });
  // The demo's devices accept no connections, so add one node that does: the archive itself.
  const rights = RIGHTS.filter((right) => right !== 'hl7');
  await nodes.add({ ...archive, rights, description: 'This archive itself, to try Echo and remote query on' });
  await callAsUnknownDevice(dialer, archive, UNKNOWN_CALLER);
  await sendAsDevices(dialer, archive, demoInstances(), signal);
  await sendAsRis(hl7Port, signal);
}

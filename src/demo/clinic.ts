/** Fills the demo archive with nodes, worklist items, studies and a rejected caller. */

import type { Database } from '../db/database.js';
import { RIGHTS } from '../nodes/node.js';
import type { NodeTable } from '../nodes/table.js';
import type { Dialer } from '../scu/dialer.js';
import { Worklist } from '../worklist/worklist.js';
import { callAsUnknownDevice, sendAsDevices } from './devices.js';
import { PATIENTS } from './patients.js';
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
];

const APPOINTMENTS = [
  [PATIENTS.heart, '0930', 'US', 'US1', 'Stress echocardiogram'],
  [PATIENTS.colon, '1100', 'CT', 'CT1', 'CT abdomen and pelvis'],
  [PATIENTS.head, '1330', 'MR', 'MR1', 'MR cervical spine'],
  [PATIENTS.chest, '1515', 'ES', 'ENDO1', 'Bronchoscopy'],
] as const;

async function scheduleToday(worklist: Worklist): Promise<void> {
  for (const [at, [patient, time, modality, station, procedure]] of APPOINTMENTS.entries()) {
    const { SpecificCharacterSet, ...identity } = patient;
    await worklist.add({
      ...identity,
      AccessionNumber: `A${2001 + at}`,
      RequestedProcedureID: `P${2001 + at}`,
      RequestedProcedureDescription: procedure,
      Modality: modality,
      ScheduledStationAETitle: station,
      ScheduledProcedureStepStartTime: time,
      ScheduledProcedureStepDescription: procedure,
    });
  }
}

interface Parts {
  db: Database;
  dialer: Dialer;
  nodes: NodeTable;
}

/** Adds devices, their studies, a worklist and a rejected caller to the archive that listens on `port`. */
export async function populateDemo({ db, dialer, nodes }: Parts, port: number, signal: AbortSignal): Promise<void> {
  const archive = { aeTitle: dialer.ourTitle, host: LOOPBACK, port, tls: false };
  for (const device of DEVICES) await nodes.add({ ...device, host: LOOPBACK });
  // The demo's devices accept no connections, so add one node that does: the archive itself.
  await nodes.add({ ...archive, rights: RIGHTS, description: 'This archive itself, to try Echo and remote query on' });
  await scheduleToday(new Worklist(db));
  await callAsUnknownDevice(dialer, archive, UNKNOWN_CALLER);
  await sendAsDevices(dialer, archive, demoInstances(), signal);
}

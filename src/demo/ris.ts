/** Simulates the practice software of a small clinic, which sends HL7 over MLLP. */

import { connect } from 'node:net';
import { Failure } from '../base/errors.js';
import { framed, MllpFramer } from '../hl7/framer.js';
import { dateOf } from '../worklist/fields.js';
import { PATIENTS } from './patients.js';
import { LOOPBACK } from './settings.js';

type Patient = (typeof PATIENTS)[keyof typeof PATIENTS];

const APPOINTMENTS = [
  [PATIENTS.heart, '0930', 'US', 'US1', 'Stress echocardiogram'],
  [PATIENTS.colon, '1100', 'CT', 'CT1', 'CT abdomen and pelvis'],
  [PATIENTS.head, '1330', 'MR', 'MR1', 'MR cervical spine'],
  [PATIENTS.chest, '1515', 'ES', 'ENDO1', 'Bronchoscopy'],
] as const;

/** A name's second script is a repetition that is marked as ideographic. */
function pid({ PatientID, PatientName, PatientBirthDate, PatientSex }: Patient): string {
  const name = PatientName.replace(/=(.*)/, '~$1^^^^^^I');
  return `PID|1||${PatientID}||${name}||${PatientBirthDate}|${PatientSex}`;
}

/** Each as its type and its segments, with the answer that it should get. */
function script(today: string): [code: string, type: string, ...segments: string[]][] {
  const orders = APPOINTMENTS.map(
    ([patient, time, modality, station, procedure], at): ReturnType<typeof script>[number] => [
      'AA',
      'OMI^O23^OMI_O23',
      pid(patient),
      `ORC|NW|${2001 + at}`,
      `TQ1|1||||||${today}${time}`,
      `OBR|1|${2001 + at}||${modality}${at + 1}^${procedure}^99DEMO`,
      `IPC|A${2001 + at}|P${2001 + at}|||${modality}||||${station}`,
    ],
  );
  return [
    ...orders,
    [
      'AA',
      'ADT^A08^ADT_A01',
      'EVN|A08',
      pid({ ...PATIENTS.chest, PatientName: `${PATIENTS.chest.PatientName}^ADULT` }),
    ],
    // There is no hour 25, so that the page of messages has a failure to show.
    ['AE', 'ORM^O01', pid(PATIENTS.heart), `ORC|NW|2005|||||^^^${today}2500`, 'OBR|1|2005||US5^Carotid duplex^99DEMO'],
  ];
}

/** Sends today's orders, a corrected name, and an order with a mistake. */
export async function sendAsRis(port: number, signal: AbortSignal): Promise<void> {
  const today = dateOf(Date.now());
  const messages = script(today);
  const socket = connect({ host: LOOPBACK, port, signal });
  for (const [at, [, type, ...segments]] of messages.entries()) {
    const header = `MSH|^~\\&|RIS|DEMO|FILMROOM|DEMO|${today}||${type}|${at + 1}|P|2.5.1||||||UNICODE UTF-8`;
    socket.write(framed(Buffer.from(`${[header, ...segments].join('\r')}\r`)));
  }
  const [framer, codes] = [new MllpFramer(), [] as string[]];
  for await (const piece of socket.end() as AsyncIterable<Buffer>)
    for (const reply of framer.push(piece)) codes.push(/\rMSA\|(..)/.exec(reply.toString())?.[1] ?? '');
  if (codes.join() !== messages.map(([code]) => code).join())
    throw new Failure('refused', `The archive answered the demo's HL7 messages with ${codes.join(', ') || 'nothing'}`);
}

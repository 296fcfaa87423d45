/** What the Conflicts page offers for a patient update from HL7 that was in doubt: its edit, for the patient whom the admin picks. */

import type { Database } from '../../db/database.js';
import type { PatientRequest } from '../../edits/edits.js';
import { changesFor } from '../../hl7/doubts.js';
import { findProposals, type Proposal, type StoredProposal } from '../../hl7/proposals.js';
import { bearersOf } from '../../hl7/updates.js';
import type { Values } from '../../model/keys.js';
import { MOST_OFFERED } from '../edits/queries.js';
import { patientColumns, whoIs } from '../edits/views.js';
import { count, dicomDate, timestamp } from '../view/format.js';
import { html, link, type Content } from '../view/html.js';
import { linkButton, table } from '../view/widgets.js';

export interface Candidate {
  id: number;
  values: Values;
  studies: number;
  /** Absent if the patient has the message's values already. */
  request?: PatientRequest;
}

/** The patients who bear the proposal's IDs now, each with the edit that the message would make of them. */
export async function candidatesOf(db: Database, { id, prior, values }: Proposal): Promise<Candidate[]> {
  const issuer = id.IssuerOfPatientID && { IssuerOfPatientID: id.IssuerOfPatientID };
  const moving = (prior ? (await bearersOf(db.read, prior)).patients : []).map((patient): Candidate => {
    const { PatientName = '', PatientBirthDate = '', PatientSex = '' } = patient.values;
    const identity = { PatientName, PatientBirthDate, PatientSex, ...values, ...issuer, PatientID: id.PatientID };
    return {
      ...patient,
      studies: patient.studies.length,
      request: { kind: 'merge', patient: patient.id, values: identity },
    };
  });
  const staying = (await bearersOf(db.read, id)).patients.map((patient): Candidate => {
    const changes = changesFor(patient.studies, values);
    const request = { kind: 'study', patient: patient.id, values: changes } as const;
    return { ...patient, studies: patient.studies.length, ...(Object.keys(changes).length > 0 && { request }) };
  });
  return [...moving, ...staying.filter((patient) => !moving.some((other) => other.id === patient.id))];
}

async function offerOf(db: Database, proposal: StoredProposal): Promise<Content> {
  const { rowId, id, prior, values, source, at } = proposal;
  const candidates = (await candidatesOf(db, proposal)).slice(0, MOST_OFFERED);
  if (!candidates.some(({ request }) => request)) return undefined;
  const born = values.PatientBirthDate ? `, born ${dicomDate(values.PatientBirthDate)}` : '';
  const button = ({ id: patient, request }: Candidate) =>
    request &&
    linkButton(
      link(`/hl7/proposals/${rowId}`, { patient }),
      request.kind === 'merge' ? `Move to ${id.PatientID}` : 'Apply the update',
      'small',
    );
  return [
    html`<p class="advice">
      ${source}, at ${timestamp(at).slice(0, 16)}, says that ${(prior ?? id).PatientID} is
      ${whoIs({ ...values, ...id })}${born}. Apply it to the patient whom it means. If these studies are someone else's,
      mark this as seen.
    </p>`,
    table<Candidate>(candidates, [
      ...patientColumns<Candidate>((patient) => `/patients/${patient.id}`),
      ['Studies', ({ studies }) => count(studies), 'number'],
      ['', button, 'actions'],
    ]),
  ];
}

/** Nothing where the studies have since gone, or been put right. */
export async function hl7Remedy({ db }: { db: Database }, patientId: string): Promise<Content> {
  const proposals = await findProposals(db.read, { patient_id: patientId });
  return Promise.all(proposals.map((proposal) => offerOf(db, proposal)));
}

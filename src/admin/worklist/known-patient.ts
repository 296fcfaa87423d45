/** Scheduling for a patient that the archive knows: the search, and the values that the form takes from one. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Values } from '../../model/keys.js';
import { dicomName } from '../../model/names.js';
import type { Match } from '../../storage/index/index.js';
import { takenFromPatient } from '../edits/form.js';
import { findForm, findNote } from '../edits/pickers.js';
import type { EditQueries } from '../edits/queries.js';
import { patientColumns } from '../edits/views.js';
import { idsOf, queryOf } from '../request.js';
import { link, type Content } from '../view/html.js';
import { card, linkButton, table } from '../view/widgets.js';

export interface KnownPatientParts {
  editQueries: EditQueries;
  audit: Audit;
}

export async function patientPicker({ editQueries, audit }: KnownPatientParts, request: Request): Promise<Content> {
  const { find } = queryOf(request, 'find');
  const patients = await editQueries.findPatients(find);
  const subjects = patients.map(({ values }) => ({ patientId: values.PatientID }));
  if (find) audit.record(actorOf(request), 'query', `Searched patients for ${find}`, subjects);
  const use = ({ id }: Match) => linkButton(link('/worklist/new', { patient: id }), 'Use', 'small');
  return card('', [
    findForm('/worklist/new', 'Start from a known patient: name or Patient ID', find),
    table<Match>(patients, [...patientColumns(), ['', use, 'actions']]),
    findNote(find, patients),
  ]);
}

/** The values of the patient that the address names, if it names one. */
export async function pickedPatient({ editQueries, audit }: KnownPatientParts, request: Request): Promise<Values> {
  const [id] = idsOf(request, 'patient');
  if (!id) return {};
  const values = takenFromPatient((await editQueries.patient(id)).values);
  audit.record(actorOf(request), 'view', 'A patient', [{ patientId: values.PatientID }]);
  // A stored name with a comma must keep it, or the new images would get a patient of their own.
  const { PatientName: name = '' } = values;
  return {
    ...values,
    PatientName: name.replace(/[^=]+/g, (group) => (dicomName(group) === group ? group : `${group}^`)),
  };
}

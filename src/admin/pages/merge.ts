/** The page that merges one patient into another. */

import { Router, type Request, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import { Failure } from '../../base/errors.js';
import type { Match } from '../../storage/index/index.js';
import { findForm, findNote } from '../edits/pickers.js';
import { previewOrSave, type EditParts } from '../edits/preview.js';
import { MOST_OFFERED } from '../edits/queries.js';
import { patientColumns, whoIs } from '../edits/views.js';
import { idOf, idsOf, queryOf } from '../request.js';
import { show } from '../respond.js';
import { ownStudyColumns } from '../studies/views.js';
import { count } from '../view/format.js';
import { link } from '../view/html.js';
import { card, linkButton, table } from '../view/widgets.js';

export function mergePages(parts: EditParts) {
  const { editQueries, studyQueries, audit } = parts;

  async function merge(request: Request, response: Response): Promise<void> {
    const patient = await editQueries.patient(idOf(request));
    const [path, [into]] = [`/patients/${patient.id}`, idsOf(request, 'into')];
    if (into) {
      const other = await editQueries.patient(into);
      const studies = await studyQueries.studiesOfPatient(patient.id, { limit: MOST_OFFERED + 1 });
      const heading = studies.length > MOST_OFFERED ? `The newest ${MOST_OFFERED} studies` : 'Studies';
      return previewOrSave(parts, request, response, {
        wanted: { kind: 'merge', from: patient.id, into },
        title: 'Merge these patients?',
        path: `${path}/merge`,
        fields: { into },
        back: [path, 'Patient'],
        submit: 'Merge',
        details: card(
          `${heading} that go from ${whoIs(patient.values)} to ${whoIs(other.values)}`,
          table<Match>(studies.slice(0, MOST_OFFERED), ownStudyColumns()),
        ),
      });
    }
    if (request.method === 'POST') throw new Failure('invalid', 'Choose the patient to merge into');

    const { find } = queryOf(request, 'find');
    const { PatientID = '', PatientName = '' } = patient.values;
    // Before a search, those with the same ID or name are the likeliest.
    const texts = find ? [find] : [PatientID, PatientName.split('=')[0] ?? ''];
    const matches = await Promise.all(texts.map((text) => editQueries.findPatients(text, patient.id)));
    const found = [...new Map(matches.flat().map((match) => [match.id, match])).values()].slice(0, MOST_OFFERED);
    const subjects = [patient, ...found].map(({ values }) => ({ patientId: values.PatientID }));
    audit.record(actorOf(request), 'query', 'Searched for a patient to merge into', subjects);
    const choose = ({ id, values }: Match) =>
      values.PatientID && linkButton(link(`${path}/merge`, { into: id }), 'Merge into this one', 'small');
    const choices = table<Match>(found, [
      ...patientColumns<Match>(({ id }) => `/patients/${id}`),
      ['Studies', ({ values }) => count(values.NumberOfPatientRelatedStudies), 'number'],
      ['', choose, 'actions'],
    ]);
    show(response, {
      title: 'Merge into another patient',
      section: '/studies',
      back: [path, 'Patient'],
      lead: `Every study and open worklist item of ${whoIs(patient.values)} takes the name, ID and other attributes of the patient that you choose.`,
      body: card('', [findForm(`${path}/merge`, 'Name or Patient ID', find), choices, findNote(find, found)]),
    });
  }

  return Router().get('/patients/:id/merge', merge).post('/patients/:id/merge', merge);
}

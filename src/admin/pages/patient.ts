/** The page of one patient, with its studies. */

import { Router } from 'express';
import { actorOf, isAdmin } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Match } from '../../storage/index/index.js';
import type { EditQueries } from '../edits/queries.js';
import { idOf, numberOf } from '../request.js';
import { show } from '../respond.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { ownStudyColumns } from '../studies/views.js';
import { dicomDate, patientName } from '../view/format.js';
import { link } from '../view/html.js';
import { card, facts, linkButton, pager, table } from '../view/widgets.js';

const PER_PAGE = 50;

export function patientPages(parts: { studyQueries: StudyQueries; editQueries: EditQueries; audit: Audit }) {
  return Router().get('/patients/:id', async (request, response) => {
    const { id, values } = await parts.editQueries.patient(idOf(request));
    const [path, page] = [`/patients/${id}`, numberOf(request, 'page') ?? 1];
    const found = await parts.studyQueries.studiesOfPatient(id, { offset: (page - 1) * PER_PAGE, limit: PER_PAGE + 1 });
    const studies = found.slice(0, PER_PAGE);
    parts.audit.record(actorOf(request), 'view', 'A patient', [
      { patientId: values.PatientID },
      ...studies.map(subjectOf),
    ]);
    const about = facts({
      'Patient ID': values.PatientID || 'None',
      Issuer: values.IssuerOfPatientID,
      Born: dicomDate(values.PatientBirthDate),
      Sex: values.PatientSex,
      'Other IDs': values.OtherPatientIDs?.replaceAll('\\', ', '),
    });
    const links = {
      Previous: page > 1 && link(path, { page: page - 1 }),
      Next: found.length > PER_PAGE && link(path, { page: page + 1 }),
    };
    show(response, {
      title: patientName(values.PatientName),
      tabTitle: 'Patient',
      section: '/studies',
      back: ['/studies', 'Studies'],
      actions: isAdmin(request) && [
        linkButton(link('/worklist/new', { patient: id }), 'Schedule an exam', '', 'plus'),
        linkButton(`${path}/merge`, 'Merge into another patient', '', 'merge'),
      ],
      body: [card('', about), card('Studies', [table<Match>(studies, ownStudyColumns()), pager(links)])],
    });
  });
}

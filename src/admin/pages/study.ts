/** The page of one study. */

import { Router } from 'express';
import { isAdmin } from '../../accounts/auth.js';
import { idOf } from '../request.js';
import { show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { modalityBadges, seriesTiles, studyLine } from '../studies/views.js';
import { count, dicomDate, dicomTime, patientName, personName } from '../view/format.js';
import { html, link } from '../view/html.js';
import { card, facts, linkButton } from '../view/widgets.js';

interface Parts {
  studyQueries: StudyQueries;
  viewAudit: StudyAudit;
  settings: { ohifFolder: string | undefined };
}

export function studyPages({ studyQueries, viewAudit, settings }: Parts) {
  return Router().get('/studies/:id', async (request, response) => {
    const study = await studyQueries.study(idOf(request));
    const { values } = study;
    const path = `/studies/${study.id}`;
    const tiles = await seriesTiles(studyQueries, study, await studyQueries.seriesOf(study));
    viewAudit.record(request, 'A study', subjectOf(study));
    const about = facts({
      'Patient ID': values.PatientID,
      Born: dicomDate(values.PatientBirthDate),
      Sex: values.PatientSex,
      'Study date': `${dicomDate(values.StudyDate)} ${dicomTime(values.StudyTime)}`.trim(),
      Accession: values.AccessionNumber,
      'Referred by': personName(values.ReferringPhysicianName),
      Modality: modalityBadges(values.ModalitiesInStudy),
      Instances: count(values.NumberOfStudyRelatedInstances),
      'Study Instance UID': html`<code class="uid">${values.StudyInstanceUID}</code>`,
    });
    const ohif = link('/ohif/viewer', { StudyInstanceUIDs: values.StudyInstanceUID });
    show(response, {
      title: patientName(values.PatientName),
      tabTitle: 'Study',
      section: '/studies',
      back: ['/studies', 'Studies'],
      lead: studyLine(study),
      actions: [
        settings.ohifFolder && linkButton(ohif, 'Open in OHIF', 'primary', 'external'),
        linkButton(`${path}/zip`, 'Download ZIP', '', 'download'),
        isAdmin(request) && [
          linkButton(`${path}/send`, 'Send', '', 'forward'),
          linkButton(`${path}/delete`, 'Delete', 'danger', 'trash'),
        ],
      ],
      body: [card('', about), card('Series', html`<div class="tiles padded">${tiles}</div>`)],
    });
  });
}

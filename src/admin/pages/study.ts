/** The page of one study. */

import { Router } from 'express';
import { isAdmin } from '../../accounts/auth.js';
import type { Edits } from '../../edits/edits.js';
import { historyOf } from '../../edits/history.js';
import type { Match } from '../../storage/index/index.js';
import type { EditQueries } from '../edits/queries.js';
import { editTable } from '../edits/views.js';
import { idOf } from '../request.js';
import { show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { modalityBadges, seriesTiles, seriesTitle, studyLine } from '../studies/views.js';
import { count, dicomDate, dicomTime, patientName, personName } from '../view/format.js';
import { html, link, type Content, type Html } from '../view/html.js';
import { card, facts, linkButton } from '../view/widgets.js';

interface Parts {
  studyQueries: StudyQueries;
  editQueries: EditQueries;
  edits: Edits;
  viewAudit: StudyAudit;
  settings: { ohifFolder: string | undefined };
}

function seriesCard(path: string, series: Match[], tiles: Html[], mayMove: boolean): Content {
  if (!mayMove) return card('Series', html`<div class="tiles padded">${tiles}</div>`);
  const selectable = series.map(
    (each, at) =>
      html`<div class="selectable">
        ${tiles[at]}<label
          ><input type="checkbox" name="series" value="${each.id}" aria-label="Select ${seriesTitle(each)}"
        /></label>
      </div>`,
  );
  return card(
    'Series',
    html`<form id="selection" action="${path}/move" class="tiles padded">${selectable}</form>`,
    html`<button form="selection" class="small">Move selected series</button>`,
  );
}

export function studyPages({ studyQueries, editQueries, edits, viewAudit, settings }: Parts) {
  return Router().get('/studies/:id', async (request, response) => {
    const study = await studyQueries.study(idOf(request));
    const { values } = study;
    const path = `/studies/${study.id}`;
    const series = await studyQueries.seriesOf(study);
    const tiles = await seriesTiles(studyQueries, study, series);
    const { patientRowId } = await editQueries.study(study.id);
    const history = await historyOf(edits, values.StudyInstanceUID ?? '');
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
        linkButton(`/patients/${patientRowId}`, 'Patient', '', 'account'),
        linkButton(`${path}/zip`, 'Download ZIP', '', 'download'),
        isAdmin(request) && [
          linkButton(`${path}/edit`, 'Edit', '', 'edit'),
          linkButton(`${path}/send`, 'Send', '', 'forward'),
          linkButton(`${path}/delete`, 'Delete', 'danger', 'trash'),
        ],
      ],
      body: [
        card('', about),
        seriesCard(path, series, tiles, isAdmin(request)),
        history.length > 0 && card('History', editTable(history, isAdmin(request))),
      ],
    });
  });
}

/** The page of one study. */

import { Router } from 'express';
import { isAdmin } from '../../accounts/auth.js';
import type { Database } from '../../db/database.js';
import type { Edits } from '../../edits/edits.js';
import { historyOf } from '../../edits/history.js';
import { StudyFacts, type Match } from '../../storage/index/index.js';
import type { EditQueries } from '../edits/queries.js';
import { editTable } from '../edits/views.js';
import { idOf } from '../request.js';
import { show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { arrivalFacts, conflictCard, conflictsOf } from '../studies/facts.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { selectionButtons } from '../studies/selection.js';
import { modalityBadges, ownStudyColumns, seriesTiles, seriesTitle, studyLine } from '../studies/views.js';
import { dicomDate, dicomTime, patientName, personName } from '../view/format.js';
import { hidden } from '../view/forms.js';
import { html, link, type Content, type Html } from '../view/html.js';
import { card, facts, linkButton, table } from '../view/widgets.js';

interface Parts {
  studyQueries: StudyQueries;
  editQueries: EditQueries;
  edits: Edits;
  viewAudit: StudyAudit;
  db: Database;
  settings: { ohifFolder: string | undefined };
}

const OTHER_STUDIES = 10;

function seriesCard(study: Match, series: Match[], tiles: Html[], mayChange: boolean): Content {
  const selectable = series.map(
    (each, at) =>
      html`<div class="selectable">
        ${tiles[at]}<label
          ><input type="checkbox" name="series" value="${each.id}" aria-label="Select ${seriesTitle(each)}"
        /></label>
      </div>`,
  );
  const move = html`<button
    form="selection"
    formaction="/studies/${study.id}/move"
    class="small"
    aria-label="Move selected series"
  >
    Move
  </button>`;
  return card(
    'Series',
    html`<form id="selection" action="/selection/zip" class="tiles padded" autocomplete="off">
      ${hidden({ of: study.id })}${selectable}
    </form>`,
    html`<div class="selection-buttons">${selectionButtons('series', mayChange, move)}</div>`,
  );
}

function otherStudiesCard(others: Match[], patientPath: string): Content {
  if (others.length === 0) return undefined;
  const all = others.length > OTHER_STUDIES && linkButton(patientPath, 'Show all', 'small');
  return card('Other studies of this patient', table(others.slice(0, OTHER_STUDIES), ownStudyColumns()), all);
}

export function studyPages({ studyQueries, editQueries, edits, viewAudit, db, settings }: Parts) {
  return Router().get('/studies/:id', async (request, response) => {
    const study = await studyQueries.study(idOf(request));
    const { values } = study;
    const path = `/studies/${study.id}`;
    const series = await studyQueries.seriesOf(study);
    const tiles = await seriesTiles(studyQueries, study, series);
    const row = await editQueries.study(study.id);
    const patientPath = `/patients/${row.patientRowId}`;
    const ofPatient = await studyQueries.studiesOfPatient(row.patientRowId, { limit: OTHER_STUDIES + 2 });
    const others = ofPatient.filter(({ id }) => id !== study.id);
    const conflicts = await conflictsOf(db.read, row);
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
      ...arrivalFacts(await StudyFacts.arrivalsOf(db.read, study.id)),
      'Study Instance UID': html`<code class="uid">${values.StudyInstanceUID}</code>`,
    });
    const ohif = link('/ohif/viewer', { StudyInstanceUIDs: values.StudyInstanceUID });
    show(response, {
      title: patientName(values.PatientName),
      tabTitle: 'Study',
      section: '/studies',
      back: ['/studies', 'Studies'],
      lead: studyLine(study),
      script: 'selection.js',
      actions: [
        settings.ohifFolder && linkButton(ohif, 'Open in OHIF', 'primary', 'external'),
        linkButton(patientPath, 'Patient', '', 'account'),
        linkButton(`${path}/zip`, 'Download ZIP', '', 'download'),
        linkButton(`/selection/deidentify?study=${study.id}`, 'De-identify', '', 'hidden'),
        isAdmin(request) && [
          linkButton(`${path}/edit`, 'Edit', '', 'edit'),
          linkButton(`${path}/attach`, 'Attach', '', 'attach'),
          linkButton(`${path}/send`, 'Send', '', 'forward'),
          linkButton(`${path}/delete`, 'Delete', 'danger', 'trash'),
        ],
      ],
      body: [
        conflictCard(conflicts, isAdmin(request)),
        card('', about),
        seriesCard(study, series, tiles, isAdmin(request)),
        otherStudiesCard(others, patientPath),
        history.length > 0 && card('History', editTable(history, isAdmin(request))),
      ],
    });
  });
}

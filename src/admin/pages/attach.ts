/** The page that attaches a PDF or a photograph to a study. assets/attach.js sends the file. */

import { Router } from 'express';
import { Limits, MiB } from '../../base/limits.js';
import { idOf } from '../request.js';
import { redirect, show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { studyColumns } from '../studies/views.js';
import { Form, postForm } from '../view/forms.js';
import { html } from '../view/html.js';
import { card, notice, table } from '../view/widgets.js';

const FIELDS = html`<noscript>${notice('warn', 'Attaching a file needs JavaScript.')}</noscript>
  <div class="field">
    <label for="file">File</label>
    <input
      type="file"
      id="file"
      accept="application/pdf,image/jpeg,image/png"
      required
      data-most="${Limits.attachmentBytes}"
      aria-describedby="file-note"
    />
    <small id="file-note">PDF, JPEG or PNG, up to ${Limits.attachmentBytes / MiB} MiB.</small>
  </div>
  <img id="preview" alt="The chosen photograph" hidden />
  ${new Form().input('title', 'Title', { required: true, hint: 'Viewers show it as the description of the series.' })}
  <p id="problem" class="notice bad" role="alert" hidden></p>`;

export function attachPages({ studyQueries, viewAudit }: { studyQueries: StudyQueries; viewAudit: StudyAudit }) {
  return Router()
    .get('/studies/:id/attach', async (request, response) => {
      const study = await studyQueries.study(idOf(request));
      const path = `/studies/${study.id}`;
      viewAudit.recordOnce(request, 'A study', subjectOf(study));
      const form = html`<div
        id="attach"
        data-to="/api${path}/attachments"
        data-back="${path}"
        data-study-uid="${study.values.StudyInstanceUID}"
        data-patient-id="${study.values.PatientID}"
      >
        ${postForm(`${path}/attach`, FIELDS, 'Attach', path)}
      </div>`;
      show(response, {
        title: 'Attach a PDF or a photograph',
        section: '/studies',
        back: [path, 'Study'],
        lead: 'It becomes a new series of this study. Check that it belongs to this patient.',
        script: 'attach.js',
        body: card('', [table([study], studyColumns()), form]),
      });
    })
    .post('/studies/:id/attach', (request, response) =>
      redirect(
        response,
        `/studies/${idOf(request)}/attach`,
        'Nothing was attached, since that needs JavaScript',
        'bad',
      ),
    );
}

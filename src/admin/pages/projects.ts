/** The page that lists the projects of de-identified exports, and looks up a pseudonym. */

import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Database } from '../../db/database.js';
import type { Projects, ProjectSummary } from '../../deidentification/projects.js';
import { lookUp, type PseudonymRecord } from '../../deidentification/pseudonyms.js';
import { queryOf } from '../request.js';
import { show } from '../respond.js';
import { ago, count, dicomDate, patientName } from '../view/format.js';
import { Form, searchForm } from '../view/forms.js';
import { html, link } from '../view/html.js';
import { card, empty, table, twoLines, type Column } from '../view/widgets.js';

const RECORD_COLUMNS: Column<PseudonymRecord>[] = [
  [
    'Patient',
    (record) => twoLines(html`<strong>${patientName(record.patientName)}</strong>`, record.patientId),
    'long',
  ],
  ['Born', ({ birthDate }) => dicomDate(birthDate), 'tight'],
  ['Study', ({ studyUid }) => html`<a href="${link('/studies', { studyUid })}">${studyUid}</a>`, 'long'],
  ['Project', ({ project }) => project],
  ['First exported', ({ exportedAt }) => ago(exportedAt), 'tight'],
];

const PROJECT_COLUMNS: Column<ProjectSummary>[] = [
  ['Name', ({ name }) => html`<strong>${name}</strong>`, 'long'],
  ['Patients', ({ patients }) => count(patients), 'number'],
  ['Studies', ({ studies }) => count(studies), 'number'],
  ['Created', ({ createdAt }) => ago(createdAt), 'tight'],
];

export function projectPages(parts: { db: Database; audit: Audit; projects: Projects }) {
  return Router().get('/projects', async (request, response) => {
    const { value } = queryOf(request, 'value');
    const field = new Form({ value }).input('value', 'Pseudonym or new study UID', { required: true });
    const found =
      value &&
      table(await lookUp(parts, actorOf(request), value), RECORD_COLUMNS, empty('search', 'No export had this value'));
    const none = empty('studies', 'No projects yet', 'Name one when you de-identify a study.');
    show(response, {
      title: 'Pseudonyms',
      section: '/projects',
      lead: 'Find the patient behind a de-identified file. Each look-up is recorded in the audit trail.',
      body: [
        card('', [searchForm('/projects', field, 'Look up'), found]),
        card('Projects', table(await parts.projects.list(), PROJECT_COLUMNS, none)),
      ],
    });
  });
}

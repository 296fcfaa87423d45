/** The storage page: storage areas, integrity check findings and backups. */

import { Router, type Request } from 'express';
import type { Audit } from '../../audit/audit.js';
import type { Database } from '../../db/database.js';
import type { JobQueue } from '../../jobs/queue.js';
import { measureAreas } from '../disks.js';
import type { UpkeepParts } from '../overview/upkeep.js';
import { recordChange } from '../record.js';
import { fieldsOf } from '../request.js';
import { redirect, show, submit } from '../respond.js';
import { ownersOfFindings, recordShown } from '../studies/owners.js';
import { isUnderWay, lastJobs, upkeepCard } from '../upkeep/views.js';
import { areaTable } from '../view/areas.js';
import { ago } from '../view/format.js';
import { Form, postForm } from '../view/forms.js';
import { html } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { badge, card, linkButton, live, notice, table, twoLines } from '../view/widgets.js';
import { requireFullPath } from './area.js';

const REMEDY = html`<p class="muted">
  <strong>Repair</strong> replaces damaged and missing files from the backups. Sending or importing the same instance
  again also repairs its file.
</p>`;

export function storagePages(parts: UpkeepParts & { audit: Audit; db: Database; jobs: JobQueue }) {
  const { areas, findings, audit } = parts;

  async function page(request: Request, form = new Form()): Promise<Page> {
    // The jobs first: once one is seen as done, the rest of the page has its results.
    const jobs = await lastJobs(parts.jobs, 'backup', 'check', 'repair');
    const [measured, found, upkeep] = await Promise.all([
      measureAreas(areas),
      findings.list(),
      upkeepCard(parts, jobs),
    ]);
    const areaName = (areaId: number) => measured.find(({ id }) => id === areaId)?.name;
    const owners = await ownersOfFindings(parts.db, found);
    recordShown(audit, request, 'Findings of the integrity check', owners);
    const problems = table(found, [
      ['Finding', ({ kind }) => badge(kind, kind === 'damaged' || kind === 'missing' ? 'bad' : 'warn')],
      owners.column,
      ['Problem', ({ problem, sopInstanceUid }) => twoLines(problem, sopInstanceUid), 'long'],
      ['File', ({ areaId, place, file }) => twoLines(areaName(areaId), `${place}/${file}`), 'long'],
      ['Found', ({ foundAt }) => ago(foundAt), 'tight'],
    ]);
    const fields = html`<div class="fields">
      ${[
        form.input('name', 'Name', { required: true, hint: 'Nodes refer to the area by this name.' }),
        form.input('path', 'Directory', {
          required: true,
          hint: 'A full path on the server.',
        }),
      ]}
    </div>`;
    return {
      title: 'Storage',
      section: '/storage',
      lead: 'Where images are kept, for how long, and whether they are intact.',
      actions: linkButton('/retention', 'Retention dry run'),
      body: [
        measured.map(({ problem }) => problem && notice('bad', problem)),
        live(
          'upkeep',
          [
            upkeep,
            problems &&
              html`<div class="attention">${card('Findings of the integrity check', [REMEDY, problems])}</div>`,
          ],
          jobs.some(isUnderWay),
        ),
        card(
          'Storage areas',
          areaTable(measured, [
            '',
            ({ name }) => [
              linkButton(`/retention/areas/${name}`, 'Set retention', 'small'),
              linkButton(`/storage/areas/${name}`, 'Edit', 'small'),
            ],
            'actions',
          ]),
        ),
        card('Add a storage area', postForm('/storage', fields, 'Add area')),
      ],
    };
  }

  return Router()
    .get('/storage', async (request, response) => show(response, await page(request)))
    .post('/storage', (request, response) => {
      const fields = fieldsOf(request, 'name', 'path');
      const add = async () => {
        requireFullPath(fields.path);
        const { name, path } = await areas.add(fields);
        redirect(response, '/storage', recordChange(audit, request, `Added storage area ${name} at ${path}`));
      };
      return submit(response, add, (errors) => page(request, new Form(fields, errors)));
    });
}

/** The pages that list worklist items and performed procedure steps. */

import { Router } from 'express';
import { actorOf, isAdmin } from '../../accounts/auth.js';
import { plural } from '../../base/text.js';
import { numberOf } from '../request.js';
import { show } from '../respond.js';
import { MODALITIES } from '../studies/filter.js';
import { Form, hidden, searchForm } from '../view/forms.js';
import { link, type Content } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, empty, linkButton, pager, tabs } from '../view/widgets.js';
import { auditedItems, itemFilterOf, type WorklistParts } from '../worklist/items.js';
import { itemTable, stepTable } from '../worklist/lists.js';

const PER_PAGE = 50;
const VIEWS = { offered: 'Open', completed: 'Completed', cancelled: 'Cancelled', all: 'All' };

function worklistPage(view: string, editable: boolean, body: Content): Page {
  const views = Object.entries(VIEWS).map(([state, label]): [string, string, boolean] => [
    label,
    link('/worklist', { state }),
    state === view,
  ]);
  return {
    title: 'Worklist',
    section: '/worklist',
    lead: 'The exams that devices are offered. Their state follows what the device reports by MPPS.',
    actions: editable && linkButton('/worklist/new', 'Schedule an exam', 'primary', 'plus'),
    body: card('', [tabs([...views, ['Reports from devices', '/worklist/performed', view === 'performed']]), body]),
  };
}

export function worklistPages(parts: WorklistParts) {
  const items = auditedItems(parts);
  return Router()
    .get('/worklist', async (request, response) => {
      const { state = 'offered', ...narrowing } = itemFilterOf(request);
      const filter = { ...narrowing, state };
      const page = numberOf(request, 'page') ?? 1;
      const { items: found, total } = await items.list(request, filter, {
        offset: (page - 1) * PER_PAGE,
        limit: PER_PAGE,
      });
      const form = new Form(filter);
      const search = searchForm('/worklist', [
        hidden({ state }),
        form.input('text', 'Text', { type: 'search', placeholder: 'Name, ID, accession or procedure' }),
        form.input('modality', 'Modality', { suggestions: MODALITIES }),
        form.input('station', 'Station'),
        form.input('from', 'From', { type: 'date' }),
        form.input('to', 'To', { type: 'date' }),
      ]);
      const none = Object.values(narrowing).some(Boolean)
        ? empty('search', 'No exams match')
        : empty(
            'worklist',
            'No exams here',
            state === 'offered' && 'An admin schedules them on this page, and a RIS through HL7 or the API.',
          );
      const links = {
        Previous: page > 1 && link('/worklist', { ...filter, page: page - 1 }),
        Next: page * PER_PAGE < total && link('/worklist', { ...filter, page: page + 1 }),
      };
      const editable = isAdmin(request);
      show(
        response,
        worklistPage(state, editable, [search, itemTable(found, editable, none), pager(links, plural(total, 'exam'))]),
      );
    })
    .get('/worklist/performed', async (request, response) => {
      const found = await parts.worklist.performed.list({ before: numberOf(request, 'before'), limit: PER_PAGE + 1 });
      const steps = found.slice(0, PER_PAGE);
      const subjects = steps.map(({ values, studyUids }) => ({ patientId: values.PatientID, studyUid: studyUids[0] }));
      parts.audit.record(actorOf(request), 'query', 'Listed the performed steps', subjects);
      const none = empty(
        'worklist',
        'No reports yet',
        'A device with MPPS reports here when it starts and ends an exam.',
      );
      const older = found.length > PER_PAGE && link('/worklist/performed', { before: steps.at(-1)?.id });
      show(response, worklistPage('performed', isAdmin(request), [stepTable(steps, none), pager({ Older: older })]));
    });
}

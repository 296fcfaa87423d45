/** The pages that schedule, edit, cancel and delete worklist items. */

import { Router } from 'express';
import type { Values } from '../../model/keys.js';
import type { NodeTable } from '../../nodes/table.js';
import { dateOf } from '../../worklist/fields.js';
import { START_DATE, type WorklistItem } from '../../worklist/item.js';
import { idOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { action, Form, postForm } from '../view/forms.js';
import { html } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card } from '../view/widgets.js';
import { changedValues, formValues, itemFields, postedValues, withDicomNames } from '../worklist/form.js';
import { auditedItems, type WorklistParts } from '../worklist/items.js';
import { stateBadge, stepTable } from '../worklist/lists.js';

export function schedulingPages(parts: WorklistParts & { nodes: NodeTable }) {
  const { worklist, nodes } = parts;
  const items = auditedItems(parts);

  async function formPage(values: Values, errors = {}, item?: WorklistItem): Promise<Page> {
    const stations = (await nodes.list()).filter(
      ({ aeTitle, rights }) => aeTitle !== '*' && rights.includes('worklist'),
    );
    const fields = itemFields(
      new Form(values, errors),
      stations.map(({ aeTitle }) => aeTitle),
      item?.values.PatientSex,
    );
    const path = item ? `/worklist/${item.id}` : '/worklist';
    const steps = item && stepTable(await worklist.performed.list({ itemId: item.id }));
    return {
      title: item ? 'Edit the exam' : 'Schedule an exam',
      section: '/worklist',
      back: ['/worklist', 'Worklist'],
      lead: item && html`${stateBadge(item)} Study ${item.values.StudyInstanceUID}`,
      actions:
        item &&
        action(`${path}/delete`, 'Delete exam', {
          style: 'danger',
          confirm: 'Delete this exam from the worklist? Its images stay.',
        }),
      body: [
        steps && card('Reported by the device', steps),
        card('', postForm(path, fields, item ? 'Save' : 'Schedule', '/worklist')),
      ],
    };
  }

  return Router()
    .get('/worklist/new', async (_request, response) =>
      show(response, await formPage(formValues({ [START_DATE]: dateOf(Date.now()) }))),
    )
    .post('/worklist', (request, response) => {
      const values = postedValues(request);
      const add = async () =>
        redirect(
          response,
          '/worklist',
          items.changed(request, 'Scheduled', await worklist.add(withDicomNames(values))),
        );
      return submit(response, add, (errors) => formPage(values, errors));
    })
    .get('/worklist/:id', async (request, response) => {
      const item = await items.get(request, idOf(request));
      show(response, await formPage(formValues(item.values), {}, item));
    })
    .post('/worklist/:id', async (request, response) => {
      const item = await worklist.get(idOf(request));
      const values = postedValues(request);
      const update = async () => {
        const updated = await worklist.update(item.id, withDicomNames(changedValues(values, item.values)));
        redirect(response, '/worklist', items.changed(request, 'Changed', updated));
      };
      await submit(response, update, (errors) => formPage(values, errors, item));
    })
    .post('/worklist/:id/cancel', (request, response) =>
      act(response, '/worklist', async () => items.changed(request, 'Cancelled', await worklist.cancel(idOf(request)))),
    )
    .post('/worklist/:id/delete', (request, response) =>
      act(response, '/worklist', async () => items.changed(request, 'Removed', await worklist.remove(idOf(request)))),
    );
}

/** The pages that schedule, edit, cancel and delete worklist items. */

import { Router, type Request, type Response } from 'express';
import type { Values } from '../../model/keys.js';
import type { NodeTable } from '../../nodes/table.js';
import { dateOf } from '../../worklist/fields.js';
import { START_DATE, type WorklistItem } from '../../worklist/item.js';
import type { Scheduling } from '../../worklist/scheduling.js';
import { fieldsOf, idOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { action, Form, hidden, postForm } from '../view/forms.js';
import { html, type Content } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, notice } from '../view/widgets.js';
import { changedValues, formValues, itemFields, postedValues, shownValues } from '../worklist/form.js';
import { auditedItems, type WorklistParts } from '../worklist/items.js';
import { patientPicker, pickedPatient, type KnownPatientParts } from '../worklist/known-patient.js';
import { stateBadge, stepTable } from '../worklist/lists.js';

interface Shown {
  item?: WorklistItem;
  shown?: Values;
  errors?: Record<string, string>;
  warnings?: string[];
  picker?: Content;
}

export function schedulingPages(
  parts: WorklistParts & KnownPatientParts & { nodes: NodeTable; scheduling: Scheduling },
) {
  const { worklist, scheduling, nodes } = parts;
  const items = auditedItems(parts);

  async function formPage(values: Values, { item, shown, errors, warnings = [], picker }: Shown): Promise<Page> {
    const fields = [
      shown && hidden({ shown: JSON.stringify(shown) }),
      itemFields(new Form(values, errors), await nodes.list(), values),
    ];
    const verb = item ? 'Save' : 'Schedule';
    const anyway =
      warnings.length > 0 && html`<button name="accepted" value="${warnings.join(' ')}">${verb} anyway</button>`;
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
        picker,
        anyway &&
          notice('warn', [
            html`<strong>Nothing is saved yet. Check these values:</strong>`,
            warnings.map((warning) => html`<span class="line">${warning}</span>`),
          ]),
        card('', postForm(path, fields, verb, '/worklist', anyway)),
      ],
    };
  }

  /** Saves unless there are warnings other than those that the admin has seen and accepted. */
  function save(request: Request, response: Response, item?: WorklistItem): Promise<void> {
    const posted = postedValues(request);
    const shown = item && shownValues(request, item);
    const values = shown ? changedValues(posted, shown) : posted;
    const write = async () => {
      const warnings = await scheduling.warningsOf(values, item);
      // A browser may change the line ends and control characters of a name.
      const words = (text: string) => text.replace(/[^\p{L}\p{N}]/gu, '');
      if (warnings.length > 0 && words(warnings.join()) !== words(fieldsOf(request, 'accepted').accepted))
        return show(response, await formPage(posted, { item, shown, warnings }));
      const saved = await (item ? scheduling.update(item.id, values) : scheduling.add(values));
      const message = items.changed(request, item ? 'Changed' : 'Scheduled', saved);
      redirect(response, '/worklist', [`${message}.`, ...saved.corrections].join(' '));
    };
    return submit(response, write, (errors) => formPage(posted, { item, shown, errors }));
  }

  return Router()
    .get('/worklist/new', async (request, response) => {
      const values = formValues({ ...(await pickedPatient(parts, request)), [START_DATE]: dateOf(Date.now()) });
      show(response, await formPage(values, { picker: await patientPicker(parts, request) }));
    })
    .post('/worklist', (request, response) => save(request, response))
    .get('/worklist/:id', async (request, response) => {
      const item = await items.get(request, idOf(request));
      const shown = formValues(item.values);
      show(response, await formPage(shown, { item, shown }));
    })
    .post('/worklist/:id', async (request, response) => save(request, response, await worklist.get(idOf(request))))
    .post('/worklist/:id/cancel', (request, response) =>
      act(response, '/worklist', async () => items.changed(request, 'Cancelled', await worklist.cancel(idOf(request)))),
    )
    .post('/worklist/:id/delete', (request, response) =>
      act(response, '/worklist', async () => items.changed(request, 'Removed', await worklist.remove(idOf(request)))),
    );
}

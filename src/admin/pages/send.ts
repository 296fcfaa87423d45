/** The page that sends studies or series to a node. */

import { Router, type Request, type Response } from 'express';
import type { NodeTable } from '../../nodes/table.js';
import { callableNode, destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { fieldsOf } from '../request.js';
import { act, show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf } from '../studies/queries.js';
import { nameOf, originOf, parametersOf, selectionOf, selectionTables } from '../studies/selection.js';
import { sendSelection, type SendingParts } from '../studies/sending.js';
import { Form, hidden, postForm } from '../view/forms.js';
import { link } from '../view/html.js';
import { card, linkButton } from '../view/widgets.js';

export function sendPages(parts: SendingParts & { nodes: NodeTable; viewAudit: StudyAudit }) {
  const { studyQueries, nodes, viewAudit } = parts;

  async function ask(request: Request, response: Response): Promise<void> {
    const selection = await selectionOf(studyQueries, request);
    const [choices, back] = [await destinationChoices(nodes), originOf(selection)];
    for (const study of selection.studies) viewAudit.recordOnce(request, 'A study', subjectOf(study));
    const fields = [hidden(parametersOf(selection)), new Form().select('node', 'Send to', choices)];
    const deidentify = linkButton(link('/selection/send-deidentified', parametersOf(selection)), 'De-identify first');
    const form = postForm('/selection/send', fields, 'Send', back[0], deidentify);
    show(response, {
      title: `Send ${nameOf(selection)}`,
      section: '/studies',
      back,
      lead: 'Sending is a background job, so you need not wait for it.',
      body: card('', [selectionTables(selection), choices.length > 0 ? form : NO_DESTINATIONS]),
    });
  }

  const queue = (request: Request, response: Response) =>
    act(response, '/jobs', async () => {
      const node = await callableNode(nodes, fieldsOf(request, 'node').node);
      const selection = await selectionOf(studyQueries, request);
      await sendSelection(parts, request, selection, node);
      return `Queued ${nameOf(selection).replace(/^\w+/, 'the')} for ${node.aeTitle}`;
    });

  return Router()
    .get('/studies/:id/send', ask)
    .get('/selection/send', ask)
    .post('/studies/:id/send', queue)
    .post('/selection/send', queue);
}

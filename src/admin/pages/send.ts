/** The page that sends a study to a node. */

import { Router } from 'express';
import type { NodeTable } from '../../nodes/table.js';
import { callableNode, destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { fieldsOf, idOf } from '../request.js';
import { act, show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf } from '../studies/queries.js';
import { sendStudy, type SendingParts } from '../studies/sending.js';
import { studyColumns } from '../studies/views.js';
import { Form, postForm } from '../view/forms.js';
import { card, table } from '../view/widgets.js';

export function sendPages(parts: SendingParts & { nodes: NodeTable; viewAudit: StudyAudit }) {
  const { studyQueries, nodes, viewAudit } = parts;
  return Router()
    .get('/studies/:id/send', async (request, response) => {
      const study = await studyQueries.study(idOf(request));
      const path = `/studies/${study.id}`;
      const choices = await destinationChoices(nodes);
      viewAudit.recordOnce(request, 'A study', subjectOf(study));
      const form = postForm(`${path}/send`, new Form().select('node', 'Send to', choices), 'Send', path);
      show(response, {
        title: 'Send this study',
        section: '/studies',
        back: [path, 'Study'],
        lead: 'It is sent by a background job, so you need not wait for it.',
        body: card('', [table([study], studyColumns()), choices.length > 0 ? form : NO_DESTINATIONS]),
      });
    })
    .post('/studies/:id/send', (request, response) =>
      act(response, '/jobs', async () => {
        const node = await callableNode(nodes, fieldsOf(request, 'node').node);
        await sendStudy(parts, request, idOf(request), node);
        return `Queued the study for ${node.aeTitle}`;
      }),
    );
}

import { Router } from 'express';
import type { NodeTable } from '../../nodes/table.js';
import { callableNode, destinationChoices, NO_DESTINATIONS } from '../nodes/destinations.js';
import { fieldsOf, idOf } from '../request.js';
import { act, show } from '../respond.js';
import { subjectOf } from '../studies/library.js';
import { sendStudy, type SendingParts } from '../studies/sending.js';
import type { StudyTrail } from '../studies/trail.js';
import { studyColumns } from '../studies/views.js';
import { Form, postForm } from '../view/forms.js';
import { card, table } from '../view/widgets.js';

export function sendPages(parts: SendingParts & { nodes: NodeTable; viewings: StudyTrail }) {
  const { library, nodes, viewings } = parts;
  return Router()
    .get('/studies/:id/send', async (request, response) => {
      const study = await library.study(idOf(request));
      const path = `/studies/${study.id}`;
      const choices = await destinationChoices(nodes);
      viewings.part(request, 'A study', subjectOf(study));
      const form = postForm(`${path}/send`, new Form().select('node', 'Send to', choices), 'Send', path);
      show(response, {
        title: 'Send this study',
        section: '/studies',
        back: [path, 'Study'],
        lead: 'It goes as a job, so you need not wait for it.',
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

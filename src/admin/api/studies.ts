/** The JSON API for searching, sending and deleting studies. */

import { Router } from 'express';
import { z } from 'zod';
import { actorOf } from '../../accounts/auth.js';
import { InvalidFields, isFailure } from '../../base/errors.js';
import { validate } from '../../base/validate.js';
import type { NodeTable } from '../../nodes/table.js';
import type { Trash } from '../../storage/archive/index.js';
import { callableNode } from '../nodes/destinations.js';
import { choiceOf, idOf, onlyParameters, pagingOf } from '../request.js';
import { criteriaOf, describeSearch, filterOf, keysOf, orderOf, ownFilterOf } from '../studies/filter.js';
import { subjectOf } from '../studies/queries.js';
import { selectionOf } from '../studies/selection.js';
import { sendSelection, type SendingParts } from '../studies/sending.js';
import { trashSelection } from '../studies/trashing.js';

export const sendSchema = z.strictObject({
  node: z.union([z.string(), z.int()], { error: 'must be the title or the ID of a node' }),
});

export function studiesApi(parts: SendingParts & { nodes: NodeTable; trash: Trash }) {
  const { studyQueries, nodes, audit } = parts;

  async function destinationOf(body: unknown) {
    const { node } = validate(sendSchema, body ?? {});
    return (typeof node === 'number' ? callableNode(nodes, node) : nodes.destination(node)).catch((error: unknown) => {
      throw isFailure(error) ? new InvalidFields({ node: error.message }) : error;
    });
  }

  return Router()
    .get('/studies', async (request, response) => {
      const [filter, paging] = [filterOf(request), pagingOf(request)];
      const [own, fuzzy] = [ownFilterOf(request), choiceOf(request, 'fuzzy', ['true', 'false']) === 'true'];
      const sort = orderOf(request);
      onlyParameters(request, filter, own, { fuzzy, sort }, paging);
      const keys = keysOf(filter);
      const studies = await studyQueries.studies(keys, { ...paging, order: sort }, { ...criteriaOf(own), fuzzy });
      audit.record(actorOf(request), 'query', describeSearch(keys, own), studies.map(subjectOf));
      response.json(studies);
    })
    .get('/studies/:id', async (request, response) => {
      const study = await studyQueries.study(idOf(request));
      audit.record(actorOf(request), 'view', 'A study', [subjectOf(study)]);
      response.json({ ...study, series: await studyQueries.seriesOf(study) });
    })
    .post('/studies/:id/send', async (request, response) => {
      const node = await destinationOf(request.body);
      const [job] = await sendSelection(parts, request, await selectionOf(studyQueries, request), node);
      response.status(202).json({ job });
    })
    .delete('/studies/:id', async (request, response) => {
      await trashSelection(parts, request, await selectionOf(studyQueries, request));
      response.status(204).end();
    });
}

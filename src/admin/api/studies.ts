/** The JSON API for searching, sending and deleting studies. */

import { Router } from 'express';
import { z } from 'zod';
import { actorOf } from '../../accounts/auth.js';
import { InvalidFields, isFailure } from '../../base/errors.js';
import { validate } from '../../base/validate.js';
import { describeKeys } from '../../model/values.js';
import type { NodeTable } from '../../nodes/table.js';
import type { Trash } from '../../storage/archive/index.js';
import { callableNode } from '../nodes/destinations.js';
import { idOf, onlyParameters, pagingOf } from '../request.js';
import { filterOf, keysOf } from '../studies/filter.js';
import { subjectOf } from '../studies/queries.js';
import { sendStudy, type SendingParts } from '../studies/sending.js';
import { trashStudy } from '../studies/trashing.js';

const sendSchema = z.strictObject({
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
      onlyParameters(request, filter, paging);
      const keys = keysOf(filter);
      const studies = await studyQueries.studies(keys, paging);
      audit.record(actorOf(request), 'query', `Searched studies for ${describeKeys(keys)}`, studies.map(subjectOf));
      response.json(studies);
    })
    .get('/studies/:id', async (request, response) => {
      const study = await studyQueries.study(idOf(request));
      audit.record(actorOf(request), 'view', 'A study', [subjectOf(study)]);
      response.json({ ...study, series: await studyQueries.seriesOf(study) });
    })
    .post('/studies/:id/send', async (request, response) => {
      const job = await sendStudy(parts, request, idOf(request), await destinationOf(request.body));
      response.status(202).json({ job });
    })
    .delete('/studies/:id', async (request, response) => {
      await trashStudy(parts, request, idOf(request));
      response.status(204).end();
    });
}

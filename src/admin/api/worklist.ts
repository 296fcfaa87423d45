/** The JSON API for the worklist. */

import { Router, type RequestHandler } from 'express';
import { fromDicomJson } from '../../dicom/json.js';
import type { Scheduling } from '../../worklist/scheduling.js';
import { idOf, onlyParameters, pagingOf } from '../request.js';
import { auditedItems, itemFilterOf, type WorklistParts } from '../worklist/items.js';

/** In DICOM JSON a value is an object with a `vr`; in the plain form it is text. */
function isDicomJson(body: unknown): boolean {
  const [first] = [body].flat();
  return Object.values(first ?? {}).some((value) => typeof value === 'object' && value !== null && 'vr' in value);
}

export function worklistApi(parts: WorklistParts & { scheduling: Scheduling }) {
  const { worklist, scheduling } = parts;
  const items = auditedItems(parts);

  const update: RequestHandler = async (request, response) => {
    const item = await scheduling.update(idOf(request), request.body);
    items.changed(request, 'Changed', item);
    response.json(item);
  };

  return Router()
    .get('/worklist', async (request, response) => {
      const [filter, paging] = [itemFilterOf(request), pagingOf(request)];
      onlyParameters(request, filter, paging);
      const found = await items.list(request, filter, paging);
      response.set('X-Total-Count', String(found.total)).json(found.items);
    })
    .post('/worklist', async (request, response) => {
      const body: unknown = request.body;
      const added = isDicomJson(body)
        ? await scheduling.addDatasets([body].flat().map(fromDicomJson))
        : await scheduling.add(body);
      const changed = [added].flat().filter(({ result }) => result !== 'unchanged');
      for (const item of changed) items.changed(request, 'Scheduled', item);
      response.status(changed.some(({ result }) => result === 'added') ? 201 : 200).json(added);
    })
    .get('/worklist/:id', async (request, response) => {
      const item = await items.get(request, idOf(request));
      response.json({ ...item, performed: await worklist.performed.list({ itemId: item.id }) });
    })
    .put('/worklist/:id', update)
    .patch('/worklist/:id', update)
    .post('/worklist/:id/cancel', async (request, response) => {
      const item = await worklist.cancel(idOf(request));
      items.changed(request, 'Cancelled', item);
      response.json(item);
    })
    .delete('/worklist/:id', async (request, response) => {
      items.changed(request, 'Removed', await worklist.remove(idOf(request)));
      response.status(204).end();
    });
}

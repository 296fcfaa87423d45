/** The JSON API for nodes and rejected callers. */

import { Router } from 'express';
import type { Audit } from '../../audit/audit.js';
import type { Rejections } from '../../nodes/rejections.js';
import type { NodeTable } from '../../nodes/table.js';
import { describeNode } from '../pages/nodes.js';
import { recordChange } from '../record.js';
import { idOf } from '../request.js';

export function nodesApi({ nodes, rejections, audit }: { nodes: NodeTable; rejections: Rejections; audit: Audit }) {
  return Router()
    .get('/nodes', async (_request, response) => response.json(await nodes.list()))
    .post('/nodes', async (request, response) => {
      const node = await nodes.add(request.body ?? {});
      recordChange(audit, request, `Added ${describeNode(node)}`);
      response.status(201).json(node);
    })
    .get('/nodes/:id', async (request, response) => response.json(await nodes.get(idOf(request))))
    .put('/nodes/:id', async (request, response) => {
      const node = await nodes.update(idOf(request), request.body ?? {});
      recordChange(audit, request, `Changed ${describeNode(node)}`);
      response.json(node);
    })
    .delete('/nodes/:id', async (request, response) => {
      recordChange(audit, request, `Removed ${describeNode(await nodes.remove(idOf(request)))}`);
      response.status(204).end();
    })
    .get('/rejections', async (_request, response) => response.json(await rejections.list()));
}

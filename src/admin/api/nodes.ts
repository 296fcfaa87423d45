import { Router } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import type { Rejections } from '../../nodes/rejections.js';
import type { NodeTable } from '../../nodes/table.js';
import { idOf } from '../request.js';

export function nodesApi({ nodes, rejections, audit }: { nodes: NodeTable; rejections: Rejections; audit: Audit }) {
  return Router()
    .get('/nodes', async (_request, response) => response.json(await nodes.list()))
    .post('/nodes', async (request, response) => {
      const node = await nodes.add(request.body);
      audit.record(actorOf(request), 'change', `Added node ${node.aeTitle} at ${node.host}`);
      response.status(201).json(node);
    })
    .put('/nodes/:id', async (request, response) => {
      const node = await nodes.update(idOf(request), request.body);
      audit.record(actorOf(request), 'change', `Changed node ${node.aeTitle} at ${node.host}`);
      response.json(node);
    })
    .delete('/nodes/:id', async (request, response) => {
      const node = await nodes.remove(idOf(request));
      audit.record(actorOf(request), 'change', `Removed node ${node.aeTitle} at ${node.host}`);
      response.status(204).end();
    })
    .get('/rejections', async (_request, response) => response.json(await rejections.list()));
}

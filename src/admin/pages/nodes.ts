/** The pages that list, edit and echo nodes, and allow rejected callers. */

import { Router, type Request, type Response } from 'express';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import type { Node } from '../../nodes/node.js';
import type { Dialer } from '../../scu/dialer.js';
import { echo } from '../../scu/echo.js';
import type { Areas } from '../../storage/archive/index.js';
import { measureAreas } from '../disks.js';
import { rejectedCallers, type CallerParts } from '../nodes/callers.js';
import { callableNode } from '../nodes/destinations.js';
import { nodeFields, postedNode } from '../nodes/form.js';
import { calledTitlesCard, nodeTable, rejectedCard } from '../nodes/lists.js';
import { recordChange } from '../record.js';
import { idOf, numberOf, queryOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { areaTable } from '../view/areas.js';
import { action, Form, postForm } from '../view/forms.js';
import { link } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, linkButton, live } from '../view/widgets.js';

interface Parts extends CallerParts {
  areas: Areas;
  dialer: Dialer;
  audit: Audit;
}

const NEW_NODE = { rights: ['store'], enabled: true };

export const describeNode = ({ aeTitle, host, callHost }: Node) =>
  `node ${aeTitle} at ${host}${callHost ? ` (called at ${callHost})` : ''}`;

export function nodePages(parts: Parts) {
  const { nodes, rejections, areas, dialer, audit } = parts;

  /** `node` is the node being edited, and `rejection` the caller being allowed. */
  async function formPage(form: Form, node?: Node, rejection?: number): Promise<Page> {
    const fields = nodeFields(
      form,
      (await areas.list()).map(({ name }) => name),
    );
    const path = node ? `/nodes/${node.id}` : '/nodes';
    const confirm = node && `Delete the ${describeNode(node)}? Its images stay in the archive.`;
    return {
      title: rejection
        ? 'Allow a caller'
        : node
          ? `Edit ${node.aeTitle === '*' ? 'node' : node.aeTitle}`
          : 'Add a node',
      lead: rejection && 'Filled in from its calls. Check that this is your device, and save.',
      section: '/nodes',
      back: ['/nodes', 'Nodes'],
      actions: node && action(`${path}/delete`, 'Delete node', { style: 'danger', confirm }),
      body: card('', postForm(link(path, { rejection }), fields, 'Save', '/nodes')),
    };
  }

  function save(request: Request, response: Response, node?: Node): Promise<void> {
    const fields = postedNode(request);
    const rejection = numberOf(request, 'rejection');
    const write = async () => {
      const saved = await (node ? nodes.update(node.id, fields) : nodes.add(fields));
      if (rejection) await rejections.dismiss(rejection);
      redirect(
        response,
        '/nodes',
        recordChange(audit, request, `${node ? 'Changed' : 'Added'} ${describeNode(saved)}`),
      );
    };
    return submit(response, write, (errors) => formPage(new Form(fields, errors), node, rejection));
  }

  const switchTo = (enabled: boolean) => (request: Request, response: Response) =>
    act(response, '/nodes', async () => {
      const node = await nodes.get(idOf(request));
      await nodes.update(node.id, { ...node, enabled });
      return recordChange(audit, request, `${enabled ? 'Enabled' : 'Disabled'} ${describeNode(node)}`);
    });

  return Router()
    .get('/nodes', async (request, response) => {
      const [callers, allNodes, measured] = await Promise.all([
        rejectedCallers(parts),
        nodes.list(),
        measureAreas(areas),
      ]);
      show(response, {
        title: 'Nodes',
        section: '/nodes',
        lead: 'The devices and programs that may talk to this archive. A rejected caller shows up here as it calls.',
        actions: linkButton('/nodes/new', 'Add node', 'primary', 'plus'),
        body: [
          live('nodes', [
            rejectedCard(callers, queryOf(request, 'callers').callers === 'all'),
            card('', nodeTable(allNodes)),
            calledTitlesCard(await parts.calledTitles.list()),
          ]),
          card('Storage areas', areaTable(measured), linkButton('/storage', 'Manage', 'small')),
        ],
      });
    })
    .get('/nodes/new', async (_request, response) => show(response, await formPage(new Form(NEW_NODE))))
    .post('/nodes', (request, response) => save(request, response))
    .get('/nodes/:id', async (request, response) => {
      const node = await nodes.get(idOf(request));
      show(response, await formPage(new Form(node), node));
    })
    .post('/nodes/:id', async (request, response) => save(request, response, await nodes.get(idOf(request))))
    .post('/nodes/:id/enable', switchTo(true))
    .post('/nodes/:id/disable', switchTo(false))
    .post('/nodes/:id/delete', (request, response) =>
      act(response, '/nodes', async () =>
        recordChange(audit, request, `Removed ${describeNode(await nodes.remove(idOf(request)))}`),
      ),
    )
    .post('/nodes/:id/echo', (request, response) =>
      act(response, '/nodes', async () => {
        const node = await callableNode(nodes, idOf(request));
        const milliseconds = await echo(dialer, node);
        nodes.markSeen(node);
        return `${node.aeTitle} answered the echo in ${milliseconds} ms`;
      }),
    )
    .get('/rejections/:id/allow', async (request, response) => {
      const id = idOf(request);
      const { allowing } = (await rejectedCallers(parts)).find((caller) => caller.id === id) ?? {};
      if (!allowing) return redirect(response, '/nodes', 'That caller is no longer waiting to be allowed', 'bad');
      show(response, await formPage(new Form(allowing), allowing.id ? await nodes.get(allowing.id) : undefined, id));
    })
    .post('/rejections/:id/dismiss', (request, response) =>
      act(response, '/nodes', async () => {
        const id = idOf(request);
        const caller = (await rejections.list()).find((each) => each.id === id);
        if (!caller) throw new Failure('not-found', 'That caller is no longer listed');
        await rejections.dismiss(id);
        return recordChange(audit, request, `Dismissed the rejected caller ${caller.callingTitle} at ${caller.host}`);
      }),
    );
}

/** The buttons that allow a device which calls another AE title, and that take such a title back. */

import { Router } from 'express';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { rejectedCallers, type CallerParts } from '../nodes/callers.js';
import { effectOfAllow } from '../nodes/lists.js';
import { recordChange } from '../record.js';
import { fieldsOf, idOf } from '../request.js';
import { act } from '../respond.js';

export function calledTitlePages(parts: CallerParts & { audit: Audit }) {
  const { nodes, rejections, calledTitles, audit } = parts;
  return Router()
    .post('/rejections/:id/allow', (request, response) =>
      act(response, '/nodes', async () => {
        const id = idOf(request);
        const caller = (await rejectedCallers(parts)).find((each) => each.id === id);
        if (!caller?.newTitle) throw new Failure('not-found', 'That caller is no longer waiting for a title');
        const { newTitle, allowing, callingTitle, host } = caller;
        // It may have asked for more rights since the page was shown.
        if (fieldsOf(request, 'effect').effect !== effectOfAllow(caller))
          throw new Failure('conflict', 'That caller has asked for something else meanwhile. Check it again');
        if (allowing) await (allowing.id ? nodes.update(allowing.id, allowing) : nodes.add(allowing));
        await calledTitles.add(newTitle);
        await rejections.dismiss(id);
        const message = `Allowed ${callingTitle} at ${host}. The archive will ${effectOfAllow(caller)}`;
        return recordChange(audit, request, message);
      }),
    )
    .post('/called-titles/remove', (request, response) =>
      act(response, '/nodes', async () => {
        const { title } = fieldsOf(request, 'title');
        await calledTitles.remove(title);
        return recordChange(audit, request, `The archive no longer answers to ${title}`);
      }),
    );
}

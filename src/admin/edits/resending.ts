/** The offer to send an edited study again to the nodes that have its old values. */

import type { Request } from 'express';
import { isFailure } from '../../base/errors.js';
import { outdatedCopies } from '../../edits/cautions.js';
import type { Edits, Outcome } from '../../edits/edits.js';
import type { EditSummary } from '../../edits/summary.js';
import { isDestination } from '../../nodes/node.js';
import type { NodeTable } from '../../nodes/table.js';
import { callableNode } from '../nodes/destinations.js';
import { listOf } from '../request.js';
import { sendSelection, type SendingParts } from '../studies/sending.js';
import { Form } from '../view/forms.js';
import { html, type Content } from '../view/html.js';

type Parts = SendingParts & { nodes: NodeTable; edits: Edits };

export async function resendOffer(parts: Parts, request: Request, edit: EditSummary): Promise<Content> {
  const titles = [...(await outdatedCopies(parts, edit)).keys()];
  if (titles.length === 0) return undefined;
  const nodes = (await parts.nodes.list()).filter(isDestination).filter(({ aeTitle }) => titles.includes(aeTitle));
  const form = new Form({ resend: listOf(request, 'resend') });
  return html`<div class="offer">
    <p>
      <strong
        >${edit.studies.length > 1 ? 'Some of these studies have' : 'This study has'} been sent to
        ${titles.join(' and ')}.</strong
      >
      The other node may keep its old copy, even if you send it again. Ask its administrator to correct or delete that.
    </p>
    ${nodes.map(({ id, aeTitle, description, host }) =>
      form.checkbox('resend', `Send it again to ${aeTitle} (${description || host})`, undefined, String(id)),
    )}
  </div>`;
}

/** Queues what was ticked. A node gets only the studies that it has had. The edit stands, whatever fails here. */
export async function resend(parts: Parts, request: Request, { edit, studyIds }: Outcome) {
  const [done, problems]: [string[], string[]] = [[], []];
  const ticked = new Set(listOf(request, 'resend'));
  const copies = ticked.size > 0 ? await outdatedCopies(parts, edit) : undefined;
  for (const nodeId of ticked) {
    try {
      const node = await callableNode(parts.nodes, nodeId);
      for (const id of studyIds) {
        const { StudyInstanceUID = '' } = (await parts.studyQueries.study(id)).values;
        if (!copies?.get(node.aeTitle)?.some((values) => values.StudyInstanceUID === StudyInstanceUID)) continue;
        await sendSelection(parts, request, { studies: [await parts.studyQueries.study(id)] }, node);
        done.push(`Queued it for ${node.aeTitle}`);
      }
    } catch (error) {
      if (!isFailure(error)) throw error;
      problems.push(`It was not sent again: ${error.message}`);
    }
  }
  return { done: [...new Set(done)], problems };
}

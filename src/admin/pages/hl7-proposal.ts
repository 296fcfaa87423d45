/** The page that previews and makes the edit which an HL7 message asked for in doubt. */

import { Router, type Request, type Response } from 'express';
import { Failure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import { findProposals, withdraw } from '../../hl7/proposals.js';
import { previewOrSave, type EditParts } from '../edits/preview.js';
import { candidatesOf } from '../hl7/remedy.js';
import { idOf, idsOf } from '../request.js';
import { notice } from '../view/widgets.js';

export function hl7ProposalPages(parts: EditParts & { db: Database }) {
  const { db } = parts;

  async function apply(request: Request, response: Response): Promise<void> {
    const [[proposal], [patient]] = [await findProposals(db.read, { id: idOf(request) }), idsOf(request, 'patient')];
    const wanted = proposal && (await candidatesOf(db, proposal)).find(({ id }) => id === patient)?.request;
    if (!wanted) throw new Failure('not-found', 'That update has been applied, or a later message has replaced it');
    // A merge stays on offer while only the surviving patient has been updated.
    const settles = wanted.kind === 'merge' || !proposal.prior;
    await previewOrSave(parts, request, response, {
      wanted,
      title: 'Apply the update from HL7?',
      path: `/hl7/proposals/${proposal.rowId}`,
      fields: { patient },
      back: ['/conflicts', 'Conflicts'],
      submit: 'Apply',
      notes: () => notice('info', `The new values are from ${proposal.source}. Check that it means this person.`),
      afterwards: settles ? () => db.write((trx) => withdraw(trx, proposal)) : undefined,
    });
  }

  return Router().get('/hl7/proposals/:id', apply).post('/hl7/proposals/:id', apply);
}

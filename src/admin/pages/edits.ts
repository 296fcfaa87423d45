/** The pages that list all edits, and undo one. */

import { Router, type Request, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import { isFailure } from '../../base/errors.js';
import { isOfItemsOnly, type EditSummary } from '../../edits/summary.js';
import { BuiltOn } from '../../storage/archive/index.js';
import { clashNotices, conclude, extentOf, type EditParts } from '../edits/preview.js';
import { resendOffer } from '../edits/resending.js';
import { subjectsOf } from '../../edits/subjects.js';
import { changeTable, editTable } from '../edits/views.js';
import { numberOf, queryOf, smallIdOf } from '../request.js';
import { show } from '../respond.js';
import { postForm } from '../view/forms.js';
import { link, type Content } from '../view/html.js';
import { card, empty, notice, pager } from '../view/widgets.js';

const PER_PAGE = 25;

/** Where the edit's studies are now. */
function studiesOf({ kind, studies: [study], undoneAt }: EditSummary): string {
  const { PatientID: patientId, StudyInstanceUID: studyUid } = (undoneAt === null ? study?.after : study?.before) ?? {};
  return link('/studies', kind === 'merge' && patientId ? { patientId } : { studyUid });
}

export function editListPages(parts: EditParts) {
  const { edits, audit } = parts;

  async function showUndo(request: Request, response: Response): Promise<void> {
    const edit = await edits.get(smallIdOf(request));
    audit.record(actorOf(request), 'view', `Edit ${edit.id}`, subjectsOf([edit]));
    const page = { title: `Undo edit ${edit.id}?`, section: '/studies', back: ['/edits', 'Edits'] as [string, string] };
    const about = card('', editTable([edit], false));
    let body: Content;
    try {
      const outcome = await edits.undo(edit.id, actorOf(request), { dryRun: true });
      const offer = await resendOffer(parts, request, outcome.edit);
      const cancel = link('/edits', { studyUid: edit.studies[0]?.after.StudyInstanceUID });
      const form = postForm(`/edits/${edit.id}/undo`, offer, 'Undo', cancel);
      body = [clashNotices(outcome), about, card('', [changeTable(outcome.edit), form])];
    } catch (error) {
      if (!isFailure(error, 'conflict')) throw error;
      const first = error instanceof BuiltOn ? await edits.get(error.laterId) : undefined;
      if (first) audit.record(actorOf(request), 'view', `Edit ${first.id}`, subjectsOf([first]));
      const list = [first && card('Undo this first', editTable([first], true)), about];
      const title = `Edit ${edit.id} cannot be undone`;
      return show(response.status(409), { ...page, title, body: [notice('bad', error.message), list] });
    }
    const followers = isOfItemsOnly(edit) ? '' : ', and for any images that have followed the edit since';
    const lead = `The former values come back for ${extentOf(edit)}${followers}.`;
    show(response, { ...page, lead, body });
  }

  return Router()
    .get('/edits', async (request, response) => {
      const studyUid = queryOf(request, 'studyUid').studyUid || undefined;
      const found = await edits.list({ studyUid, before: numberOf(request, 'before'), limit: PER_PAGE + 1 });
      const shown = found.slice(0, PER_PAGE);
      audit.record(actorOf(request), 'query', 'Listed the edits', subjectsOf(shown));
      const none = empty('edit', 'No edits', 'To put a wrong patient right, open the study and press Edit.');
      const older = found.length > PER_PAGE && link('/edits', { studyUid, before: shown.at(-1)?.id });
      show(response, {
        title: 'Edits',
        section: '/studies',
        back: ['/studies', 'Studies'],
        lead: studyUid ? `Of the study ${studyUid}` : 'Edited studies, moved series and merged patients, newest first.',
        body: card('', [editTable(shown, true, none, studiesOf), pager({ Older: older })]),
      });
    })
    .get('/edits/:id/undo', showUndo)
    .post('/edits/:id/undo', async (request, response) => {
      const outcome = await edits.undo(smallIdOf(request), actorOf(request));
      const [studyId] = outcome.studyIds;
      await conclude(parts, response, outcome, studyId ? `/studies/${studyId}` : '/edits');
    });
}

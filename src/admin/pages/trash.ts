/** The pages that delete studies or series, list the trash and restore from it. */

import { Router, type Request, type Response } from 'express';
import { actorOf, isRefresh } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure } from '../../base/errors.js';
import { formatBytes, plural } from '../../base/text.js';
import type { JobQueue } from '../../jobs/queue.js';
import type { Trash, TrashedStudy } from '../../storage/archive/index.js';
import { recordChange } from '../record.js';
import { fieldsOf, idsOf, numberOf } from '../request.js';
import { act, redirect, show } from '../respond.js';
import type { StudyAudit } from '../studies/audit.js';
import { subjectOf, type StudyQueries } from '../studies/queries.js';
import { nameOf, originOf, parametersOf, selectionOf, selectionTables } from '../studies/selection.js';
import { trashSelection } from '../studies/trashing.js';
import { isUnderWay, lastJobs, upkeepJobTable } from '../upkeep/views.js';
import { ago, dicomDate, patientName } from '../view/format.js';
import { action } from '../view/forms.js';
import { html, link } from '../view/html.js';
import { card, empty, linkButton, live, pager, table, twoLines } from '../view/widgets.js';

interface Parts {
  studyQueries: StudyQueries;
  viewAudit: StudyAudit;
  trash: Trash;
  jobs: JobQueue;
  audit: Audit;
  settings: { trashDays: number };
}

const PER_PAGE = 50;

/** Encoded, since a browser would change the line ends in a hidden field. */
const restoreButton = ({ studyUid, patientId }: TrashedStudy) =>
  action('/trash/restore', 'Restore', { fields: { study: new URLSearchParams({ studyUid, patientId }).toString() } });

/** It names the latest deletion, so that one made after this page was shown is spared. */
const emptyButton = ({ deletedAt }: TrashedStudy) =>
  action('/trash/empty', 'Empty trash', {
    style: 'danger',
    fields: { latest: deletedAt },
    confirm: 'Remove everything in the trash permanently? This cannot be undone, and the next backup drops it too.',
  });

export function trashPages(parts: Parts) {
  const { studyQueries, viewAudit, trash, audit, settings } = parts;
  const restoreNote =
    settings.trashDays > 0
      ? `What is deleted can be restored for ${plural(settings.trashDays, 'day')}, and is then removed permanently.`
      : 'What is deleted is removed permanently at the next clean-up.';

  async function ask(request: Request, response: Response): Promise<void> {
    const selection = await selectionOf(studyQueries, request);
    for (const study of selection.studies) viewAudit.recordOnce(request, 'A study', subjectOf(study));
    const them = (selection.series ?? selection.studies).length > 1 ? 'them' : 'it';
    const back = originOf(selection);
    const buttons = [
      action('/selection/delete', 'Move to the trash', { style: 'danger solid', fields: parametersOf(selection) }),
      linkButton(back[0], `Keep ${them}`),
    ];
    show(response, {
      title: `Delete ${nameOf(selection)}?`,
      section: '/studies',
      back,
      lead: `Devices and viewers will no longer find ${them}. ${restoreNote}`,
      body: card('', [selectionTables(selection), html`<div class="padded buttons">${buttons}</div>`]),
    });
  }

  const remove = (request: Request, response: Response) =>
    act(response, '/studies', async () => trashSelection(parts, request, await selectionOf(studyQueries, request)));

  /** Goes back to the study, unless it had no other series. */
  async function removeSelection(request: Request, response: Response): Promise<void> {
    const [id] = idsOf(request, 'of');
    if (!id) return remove(request, response);
    const message = await trashSelection(parts, request, await selectionOf(studyQueries, request));
    const left = await studyQueries.seriesOf({ id, values: {} });
    redirect(response, left.length > 0 ? `/studies/${id}` : '/studies', message);
  }

  return Router()
    .get('/studies/:id/delete', ask)
    .get('/selection/delete', ask)
    .post('/studies/:id/delete', remove)
    .post('/selection/delete', removeSelection)
    .get('/trash', async (request, response) => {
      const page = numberOf(request, 'page') ?? 1;
      const jobs = await lastJobs(parts.jobs, 'empty-trash');
      const isEmptying = jobs.some(isUnderWay);
      const found = await trash.studies(PER_PAGE + 1, (page - 1) * PER_PAGE);
      const studies = found.slice(0, PER_PAGE);
      const [latest] = page > 1 ? await trash.studies(1) : studies;
      if (!isRefresh(request)) audit.record(actorOf(request), 'query', 'Listed the trash', studies);
      const list = table(
        studies,
        [
          ['Patient', (study) => twoLines(html`<strong>${patientName(study.patientName)}</strong>`, study.patientId)],
          ['Date', ({ studyDate }) => dicomDate(studyDate), 'tight'],
          ['Description', ({ studyDescription }) => studyDescription, 'long'],
          ['Size', ({ files, bytes }) => twoLines(formatBytes(bytes), plural(files, 'file')), 'tight'],
          ['Deleted', ({ deletedAt }) => ago(deletedAt), 'tight'],
          ['', restoreButton, 'actions'],
        ],
        empty('trash', 'The trash is empty'),
      );
      const links = {
        Previous: page > 1 && link('/trash', { page: page - 1 }),
        Next: found.length > PER_PAGE && link('/trash', { page: page + 1 }),
      };
      show(response, {
        title: 'Trash',
        section: '/studies',
        back: ['/studies', 'Studies'],
        lead: restoreNote,
        actions: live('empty', !isEmptying && latest && emptyButton(latest), isEmptying),
        body: live(
          'trash',
          [jobs.length > 0 && card('', upkeepJobTable(jobs)), card('', [list, pager(links)])],
          isEmptying,
        ),
      });
    })
    .post('/trash/restore', (request, response) =>
      act(response, '/trash', async () => {
        const study = new URLSearchParams(fieldsOf(request, 'study').study);
        const [studyUid = '', patientId = ''] = ['studyUid', 'patientId'].map((name) =>
          study.get(name)?.replaceAll('\0', ''),
        );
        const { restored, unreadable } = await trash.restore(studyUid, patientId);
        const message = recordChange(audit, request, `Restored ${plural(restored, 'file')} from the trash`, [
          { studyUid, patientId },
        ]);
        if (unreadable > 0)
          throw new Failure('damaged', `${message}. ${plural(unreadable, 'file')} could not be read, and stayed there`);
        return message;
      }),
    );
}

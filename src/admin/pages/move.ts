/** The page that moves selected series to another study. */

import { Router, type Request, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import { Failure } from '../../base/errors.js';
import type { Match } from '../../storage/index/index.js';
import { findForm, findNote, seriesCard } from '../edits/pickers.js';
import { previewOrSave, type EditParts } from '../edits/preview.js';
import { whoIs } from '../edits/views.js';
import { idOf, idsOf, queryOf } from '../request.js';
import { redirect, show } from '../respond.js';
import { subjectOf } from '../studies/queries.js';
import { studyColumns, studyLine } from '../studies/views.js';
import { link } from '../view/html.js';
import { card, linkButton, table } from '../view/widgets.js';

export function movePages(parts: EditParts) {
  const { editQueries, audit } = parts;

  async function move(request: Request, response: Response): Promise<void> {
    const study = await editQueries.study(idOf(request));
    const series = await editQueries.series(study.id, idsOf(request, 'series'));
    const [path, [to]] = [`/studies/${study.id}`, idsOf(request, 'to')];
    if (series.length === 0) return redirect(response, path, 'Select the series to move first', 'bad');
    const fields = { series: series.map(({ id }) => id).join() };
    if (to) {
      const uids = series.map(({ values }) => values.SeriesInstanceUID ?? '');
      return previewOrSave(parts, request, response, {
        wanted: { kind: 'move', studyId: study.id, series: uids, toStudy: to },
        title: 'Move these series?',
        path: `${path}/move`,
        fields: { ...fields, to },
        back: [path, 'Study'],
        submit: 'Move',
        details: seriesCard(series),
      });
    }
    if (request.method === 'POST') throw new Failure('invalid', 'Choose the study that the series go to');

    const { find } = queryOf(request, 'find');
    const found = await editQueries.findStudies(find, study);
    audit.record(actorOf(request), 'query', 'Searched for a study to move series to', [study, ...found].map(subjectOf));
    const choices = table<Match>(found, [
      ...studyColumns<Match>(({ id }) => `/studies/${id}`),
      ['', ({ id }) => linkButton(link(`${path}/move`, { ...fields, to: id }), 'Move here', 'small'), 'actions'],
    ]);
    show(response, {
      title: 'Move series',
      section: '/studies',
      back: [path, 'Study'],
      lead: `From ${[whoIs(study.values), studyLine(study)].filter(Boolean).join(' · ')}`,
      body: [
        seriesCard(series),
        card(
          'Choose the study that they belong to',
          [
            findForm(`${path}/move`, 'Name, Patient ID or accession number', find, fields),
            choices,
            findNote(find, found),
          ],
          linkButton(link(`${path}/edit`, fields), 'Move to a new study', 'small', 'plus'),
        ),
      ],
    });
  }

  return Router().get('/studies/:id/move', move).post('/studies/:id/move', move);
}

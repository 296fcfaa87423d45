/** What is to be sent, downloaded or deleted: whole studies, or some series of one study. */

import type { Request } from 'express';
import { Failure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { Match } from '../../storage/index/index.js';
import { idOf, idsOf } from '../request.js';
import { html, type Content } from '../view/html.js';
import { table } from '../view/widgets.js';
import type { StudyQueries } from './queries.js';
import { seriesColumns, studyColumns } from './views.js';

export interface Selection {
  studies: Match[];
  /** If given, there is one study, and only these of its series are meant. */
  series?: Match[];
}

/** A page of the list has 25. */
const MOST_STUDIES = 100;

/**
 * From `/studies/:id/…`, from `study=1&study=2`, or from `of=1&series=7`. Series have a parameter of their own for their
 * study, so that a form in which none is ticked can never mean the whole study. Throws if any is no longer there.
 */
export async function selectionOf(studyQueries: StudyQueries, request: Request): Promise<Selection> {
  if (request.params.id) return { studies: [await studyQueries.study(idOf(request))] };
  const [[parent], seriesIds] = [idsOf(request, 'of'), idsOf(request, 'series')];
  if (parent) {
    if (seriesIds.length === 0) throw new Failure('invalid', 'Select at least one series first');
    const study = await studyQueries.study(parent);
    return { studies: [study], series: await studyQueries.someSeriesOf(study, seriesIds) };
  }
  if (seriesIds.length > 0) throw new Failure('invalid', 'Series need the ID of their study, as "of"');
  const ids = [...new Set(idsOf(request, 'study'))];
  if (ids.length === 0) throw new Failure('invalid', 'Select at least one study first');
  if (ids.length > MOST_STUDIES) throw new Failure('invalid', `Select at most ${MOST_STUDIES} studies at a time`);
  return { studies: await Promise.all(ids.map((id) => studyQueries.study(id))) };
}

/** The parameters that `selectionOf` reads. */
export function parametersOf({ studies, series }: Selection): Record<string, string> {
  const ids = (rows: Match[]) => rows.map(({ id }) => id).join();
  return series ? { of: ids(studies), series: ids(series) } : { study: ids(studies) };
}

/** Such as "this study" or "these 2 series". */
export function nameOf({ studies, series }: Selection): string {
  const { length } = series ?? studies;
  const [one, many] = series ? ['series', 'series'] : ['study', 'studies'];
  return length === 1 ? `this ${one}` : `these ${plural(length, one, many)}`;
}

/** The page that it was made on. */
export function originOf({ studies }: Selection): [href: string, label: string] {
  return studies.length === 1 ? [`/studies/${studies[0]?.id}`, 'Study'] : ['/studies', 'Studies'];
}

/** For a page that asks before it acts. */
export function selectionTables({ studies, series = [] }: Selection): Content {
  const note = series.length > 0 && html`<p>Only the series below are meant, and not the rest of the study.</p>`;
  return [table(studies, studyColumns()), note, table(series, seriesColumns())];
}

/** The buttons of the form `selection`. assets/selection.js keeps the count. */
export function selectionButtons(what: 'studies' | 'series', isAdmin: boolean, more?: Content): Content {
  const button = (action: string, label: string, style = '') =>
    html`<button form="selection" formaction="/selection/${action}" class="small ${style}">${label}</button>`;
  return html`<span id="selected" class="muted" role="status">Select ${what} to</span>
    ${button('zip', 'Download')}${button('deidentify', 'De-identify')}${isAdmin && [button('send', 'Send'), more, button('delete', 'Delete', 'danger')]}`;
}

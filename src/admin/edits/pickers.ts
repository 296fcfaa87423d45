/** The parts of pages in which series, or the source of an edit's values, are picked. */

import type { Request } from 'express';
import { isDate } from '../../model/typed-values.js';
import type { Lineages, Match } from '../../storage/index/index.js';
import { START_DATE, START_TIME, type WorklistItem } from '../../worklist/item.js';
import { queryOf } from '../request.js';
import { seriesTitle } from '../studies/views.js';
import { count, dicomDate, dicomTime } from '../view/format.js';
import { Form, hidden, searchForm } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { card, linkButton, table, twoLines } from '../view/widgets.js';
import { auditedItems, type WorklistParts } from '../worklist/items.js';
import { actorOf } from '../../accounts/auth.js';
import { MOST_OFFERED, type EditQueries } from './queries.js';
import { patientColumns } from './views.js';

type Fields = Record<string, string | number | undefined>;

export function findForm(path: string, label: string, find: string, fields: Fields = {}): Content {
  return searchForm(path, [hidden(fields), new Form({ find }).input('find', label, { type: 'search' })]);
}

/** Says so if nothing was found, or if the list may have been cut short. */
export function findNote(find: string, ...lists: unknown[][]): Content {
  if (lists.some(({ length }) => length >= MOST_OFFERED))
    return html`<p class="muted">Only the first ${MOST_OFFERED} are shown. Search for others.</p>`;
  return find && lists.flat().length === 0 && html`<p class="muted">Nothing matches “${find}”.</p>`;
}

export function seriesCard(series: Match[]): Content {
  const list = table(series, [
    ['No.', ({ values }) => values.SeriesNumber, 'tight'],
    ['Description', seriesTitle, 'long'],
    ['Modality', ({ values }) => values.Modality],
    ['Instances', ({ values }) => count(values.NumberOfSeriesRelatedInstances), 'number'],
  ]);
  return card('Series to move', list);
}

/** Worklist items and known patients. Before a search, it has the other items of the study's day. */
export async function sourcePicker(
  parts: WorklistParts & { editQueries: EditQueries },
  request: Request,
  study: Lineages.Study,
  fields: Fields,
): Promise<Content> {
  const [{ find }, path] = [queryOf(request, 'find'), `/studies/${study.id}/edit`];
  const { StudyDate = '', StudyInstanceUID } = study.values;
  const day = find ? '' : StudyDate;
  const filter = { text: find, from: day, to: day, modality: '', station: '', state: undefined };
  const listed =
    find || isDate(day) ? await auditedItems(parts).list(request, filter, { limit: MOST_OFFERED }) : undefined;
  const items = (listed?.items ?? []).filter(({ values }) => find || values.StudyInstanceUID !== StudyInstanceUID);
  const patients = await parts.editQueries.findPatients(find);
  const subjects = patients.map(({ values }) => ({ patientId: values.PatientID }));
  if (find) parts.audit.record(actorOf(request), 'query', `Searched patients for ${find}`, subjects);

  const use = (source: Fields) => linkButton(link(path, { ...fields, ...source }), 'Use', 'small');
  const itemList = table<WorklistItem>(items, [
    ...patientColumns(),
    [
      'Worklist item',
      ({ values }) => twoLines(values.RequestedProcedureDescription ?? values.Modality, values.AccessionNumber),
    ],
    ['Start', ({ values }) => twoLines(dicomDate(values[START_DATE]), dicomTime(values[START_TIME])), 'tight'],
    ['', ({ id }) => use({ item: id }), 'actions'],
  ]);
  const patientList = table<Match>(patients, [
    ...patientColumns(),
    ['Studies here', ({ values }) => count(values.NumberOfPatientRelatedStudies), 'number'],
    ['', ({ id }) => use({ patient: id }), 'actions'],
  ]);
  return card('Take the values from a worklist item or a known patient', [
    findForm(path, 'Name, Patient ID or accession number', find, fields),
    itemList,
    patientList,
    findNote(find, listed?.items ?? [], patients),
  ]);
}

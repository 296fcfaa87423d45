/** The parts of pages in which series, or the source of an edit's values, are picked. */

import type { Request } from 'express';
import { actorOf } from '../../accounts/auth.js';
import { plural } from '../../base/text.js';
import type { Match } from '../../storage/index/index.js';
import { START_DATE, START_TIME } from '../../worklist/item.js';
import { queryOf } from '../request.js';
import { seriesColumns } from '../studies/views.js';
import { dicomDate, dicomTime } from '../view/format.js';
import { Form, hidden, searchForm } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { card, linkButton, table, twoLines } from '../view/widgets.js';
import { auditedItems, type WorklistParts } from '../worklist/items.js';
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
  return card('Series to move', table(series, seriesColumns()));
}

/** A search for worklist items and known patients. */
export async function sourcePicker(
  parts: WorklistParts & { editQueries: EditQueries },
  request: Request,
  path: string,
  fields: Fields,
): Promise<Content> {
  const { find } = queryOf(request, 'find');
  const filter = { text: find, from: '', to: '', modality: '', station: '', state: undefined };
  const { items } = find ? await auditedItems(parts).list(request, filter, { limit: MOST_OFFERED }) : { items: [] };
  const patients = await parts.editQueries.findPatients(find);
  const subjects = patients.map(({ values }) => ({ patientId: values.PatientID }));
  if (find) parts.audit.record(actorOf(request), 'query', `Searched patients for ${find}`, subjects);

  const sources = [
    ...items.map(({ id, values }) => {
      const { RequestedProcedureDescription: procedure = values.Modality, AccessionNumber } = values;
      const start = `${dicomDate(values[START_DATE])} ${dicomTime(values[START_TIME])}`.trim();
      const about = [procedure, AccessionNumber, start].filter(Boolean).join(' · ');
      return { values, about: twoLines('Worklist item', about), href: link(path, { ...fields, item: id }) };
    }),
    ...patients.map(({ id, values }) => {
      const studies = plural(Number(values.NumberOfPatientRelatedStudies), 'study', 'studies');
      return { values, about: twoLines('Known patient', studies), href: link(path, { ...fields, patient: id }) };
    }),
  ];
  const list = table<(typeof sources)[number]>(sources, [
    ...patientColumns(),
    ['Source', ({ about }) => about, 'long'],
    ['', ({ href }) => linkButton(href, 'Use', 'small'), 'actions'],
  ]);
  return card('Take the values from a worklist item or a known patient', [
    findForm(path, 'Name, Patient ID or accession number', find, fields),
    list,
    findNote(find, items, patients),
  ]);
}

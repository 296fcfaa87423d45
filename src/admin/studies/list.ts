/** The table of the study list, with its sortable headings and its checkboxes. */

import type { Match, StudyOrder } from '../../storage/index/index.js';
import { dicomDate, patientName } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { table, type Column } from '../view/widgets.js';
import { studyColumns, studyLine } from './views.js';

const SORTS: Record<string, StudyOrder['by']> = {
  Patient: 'patient',
  Born: 'born',
  Date: 'date',
  Description: 'description',
  Accession: 'accession',
};

const DIRECTIONS: Record<StudyOrder['by'], [ascending: string, descending: string]> = {
  date: ['Oldest first', 'Newest first'],
  patient: ['By patient name, A to Z', 'By patient name, Z to A'],
  born: ['Oldest patient first', 'Youngest patient first'],
  description: ['By description, A to Z', 'By description, Z to A'],
  accession: ['Lowest accession number first', 'Highest accession number first'],
};

export const describeOrder = ({ by, descending }: StudyOrder) => `${DIRECTIONS[by][descending ? 1 : 0]}.`;

const CHECKBOXES: Column<Match> = [
  '',
  (study) =>
    html`<label
      ><input
        type="checkbox"
        name="study"
        value="${study.id}"
        aria-label="Select ${patientName(study.values.PatientName)} ${studyLine(study)}"
    /></label>`,
  'select',
  { control: html`<label><input type="checkbox" data-select-all aria-label="Select all on this page" /></label>` },
];

export function studyTable(studies: Match[], order: StudyOrder, hrefFor: (order: StudyOrder) => string): Content {
  const sortable = ([heading, cell, style]: Column<Match>): Column<Match> => {
    const by = SORTS[heading];
    if (!by) return [heading, cell, style];
    const isCurrent = by === order.by;
    const next = { by, descending: isCurrent ? !order.descending : by === 'date' };
    const control = html`<a class="sort" href="${hrefFor(next)}">${heading}</a>`;
    const sorted = order.descending ? 'descending' : 'ascending';
    return [heading, cell, style, { control, sorted: isCurrent ? sorted : undefined }];
  };
  const born: Column<Match> = ['Born', ({ values }) => dicomDate(values.PatientBirthDate), 'tight'];
  const columns = studyColumns<Match>(({ id }) => `/studies/${id}`).toSpliced(1, 0, born);
  return table(studies, [CHECKBOXES, ...columns.map(sortable)]);
}

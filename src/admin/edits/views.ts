/** Shows patients, the values that an edit changes, and lists of edits. */

import { plural } from '../../base/text.js';
import type { EditedStudy, EditSummary } from '../../edits/summary.js';
import { EDITABLE } from '../../edits/values.js';
import { keyFor, type Values } from '../../model/keys.js';
import { count, dicomDate, dicomTime, NONE, patientName, personName, timestamp } from '../view/format.js';
import { html, type Content } from '../view/html.js';
import { badge, linkButton, table, twoLines, type Column } from '../view/widgets.js';

const LABELS: Values = {
  PatientName: 'Name',
  PatientID: 'Patient ID',
  IssuerOfPatientID: 'Issuer of the ID',
  PatientBirthDate: 'Birth date',
  PatientSex: 'Sex',
  AccessionNumber: 'Accession number',
  StudyDescription: 'Description',
  StudyDate: 'Study date',
  StudyTime: 'Study time',
  StudyID: 'Study ID',
  ReferringPhysicianName: 'Referring physician',
  OtherPatientIDs: 'Other Patient IDs',
};

export const labelOf = (keyword: string) => LABELS[keyword] ?? keyword.replace(/(?<=[a-z])(?=[A-Z])/g, ' ');

export const PATIENT_GROUP = EDITABLE.filter((keyword) => keyFor(keyword)?.level === 'PATIENT');

export function shownValue(keyword: string, value = ''): string {
  const vr = keyFor(keyword)?.vr;
  if (vr === 'DA') return dicomDate(value);
  if (vr === 'TM') return value.replace(/^(\d\d)(\d\d)(\d\d)/, '$1:$2:$3').replace(/^\d{4}$/, dicomTime);
  return vr === 'PN' ? personName(value) : value;
}

/** Two names that read alike, such as `DOE, JANE` and `DOE^JANE`, are shown as they are stored. */
function shownPair(keyword: string, from = '', to = ''): [string, string] {
  const pair: [string, string] = [shownValue(keyword, from), shownValue(keyword, to)];
  return pair[0] === pair[1] && from !== to ? [from, to] : pair;
}

/** Such as "DOE, JANE (4711)". */
export const whoIs = ({ PatientName, PatientID }: Values) => `${patientName(PatientName)} (${PatientID || 'no ID'})`;

export function patientColumns<T extends { values: Values }>(hrefOf?: (row: T) => string): Column<T>[] {
  const name = (row: T) =>
    hrefOf
      ? html`<a class="strong" href="${hrefOf(row)}">${patientName(row.values.PatientName)}</a>`
      : html`<strong>${patientName(row.values.PatientName)}</strong>`;
  return [
    ['Patient', name, 'long'],
    ['Patient ID', ({ values }) => values.PatientID && twoLines(values.PatientID, values.IssuerOfPatientID)],
    ['Born', ({ values }) => dicomDate(values.PatientBirthDate), 'tight'],
    ['Sex', ({ values }) => values.PatientSex, 'wide'],
  ];
}

/** Old beside new, with the values that stay too. An edit that is undone goes the other way. */
export function changeTable({ kind, studies, undoneAt }: EditSummary, isNewUidUnknown = false): Content {
  const changed = new Set(studies.flatMap((study) => study.changed));
  const keywords = [...new Set([...(kind === 'merge' ? PATIENT_GROUP : EDITABLE), ...changed])];
  const sides = (keyword: string, { before, after }: EditedStudy) => {
    const pair = shownPair(keyword, before[keyword], after[keyword]);
    return undoneAt === null ? pair : pair.toReversed();
  };
  const cell = (keyword: string, side: number): Content => {
    const texts = [...new Set(studies.map((study) => sides(keyword, study)[side]))];
    const isUnknown = isNewUidUnknown && side === 1 && keyword === 'StudyInstanceUID';
    const lines = isUnknown ? 'A new one' : texts.map((text, at) => [at > 0 && html`<br />`, text || NONE]);
    if (!changed.has(keyword)) return html`<span class="muted">${lines}</span>`;
    return side === 0 ? lines : html`<strong>${lines}</strong>`;
  };
  const hasValue = (keyword: string) => changed.has(keyword) || studies.some(({ after }) => after[keyword]);
  return html`<div class="changes">
    ${table(keywords.filter(hasValue), [
      ['Attribute', (keyword) => [labelOf(keyword), changed.has(keyword) && badge('changes', 'warn')], 'tight'],
      ['Old', (keyword) => cell(keyword, 0), 'long'],
      ['New', (keyword) => cell(keyword, 1), 'long'],
    ])}
  </div>`;
}

function changeLines({ studies }: EditSummary): Content {
  const lines = studies.flatMap(({ before, after, changed }) =>
    changed
      .filter((keyword) => EDITABLE.includes(keyword))
      .toSorted((a, b) => EDITABLE.indexOf(a) - EDITABLE.indexOf(b))
      .map((keyword) => {
        const [from, to] = shownPair(keyword, before[keyword], after[keyword]);
        return `${labelOf(keyword)}: ${from || '(empty)'} → ${to || '(empty)'}`;
      }),
  );
  return [...new Set(lines)].map((line) => html`<small>${line}</small>`);
}

function titleOf({ kind, studies }: EditSummary): string {
  const [study] = studies;
  if (study && kind === 'merge') return `Merged ${whoIs(study.before)} into ${whoIs(study.after)}`;
  const what = kind === 'move' ? `Moved ${plural(study?.series.length ?? 0, 'series', 'series')} to` : 'Edited';
  return `${what} ${studies.length > 1 ? `${studies.length} studies` : 'a study'} of ${whoIs(study?.after ?? {})}`;
}

export function editTable(
  edits: EditSummary[],
  mayUndo: boolean,
  whenEmpty?: Content,
  hrefOf?: (edit: EditSummary) => string,
): Content {
  const title = (edit: EditSummary) => (hrefOf ? html`<a href="${hrefOf(edit)}">${titleOf(edit)}</a>` : titleOf(edit));
  const state = ({ id, undoneAt, undoneBy }: EditSummary) =>
    undoneAt === null
      ? mayUndo && linkButton(`/edits/${id}/undo`, 'Undo', 'small')
      : twoLines(badge('undone'), `${undoneBy}, ${timestamp(undoneAt).slice(0, 10)}`);
  return table(
    edits,
    [
      ['No.', ({ id }) => id, 'tight'],
      ['When', ({ at, actor }) => twoLines(timestamp(at).slice(0, 16), actor), 'tight'],
      ['Edit', (edit) => [title(edit), changeLines(edit)], 'long'],
      ['Reason', ({ reason }) => reason, 'long'],
      ['Instances', ({ instances }) => count(instances), 'number wide'],
      ['', state, 'actions'],
    ],
    whenEmpty,
  );
}

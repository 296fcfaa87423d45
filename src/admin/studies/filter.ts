/** The study search form, and its conversion to DICOM matching keys. */

import type { Request } from 'express';
import { Failure } from '../../base/errors.js';
import type { Values } from '../../model/keys.js';
import { modalitiesIn } from '../../model/modalities.js';
import { isDate } from '../../model/typed-values.js';
import { describeKeys } from '../../model/values.js';
import { NEWEST_FIRST, STUDY_SORTS, type Query, type StudyOrder } from '../../storage/index/index.js';
import { choiceOf, queryOf } from '../request.js';
import type { Form } from '../view/forms.js';
import { html, type Content } from '../view/html.js';

export const MODALITIES = ['CR', 'CT', 'DX', 'ES', 'MG', 'MR', 'NM', 'OT', 'PT', 'RF', 'US', 'XA', 'XC'];

export function filterOf(request: Request) {
  return queryOf(request, 'patientName', 'patientId', 'accessionNumber', 'modality', 'from', 'to', 'studyUid');
}

export type Filter = ReturnType<typeof filterOf>;

/** What only our own archive can be searched by, and not another node. */
export function ownFilterOf(request: Request) {
  return queryOf(request, 'description', 'birthDate');
}

export type OwnFilter = ReturnType<typeof ownFilterOf>;
export type Criteria = Pick<Query, 'describedAs' | 'bornOn' | 'fuzzy'>;

const MOST_DESCRIPTION_CHARACTERS = 200;

export function criteriaOf({ description, birthDate }: OwnFilter): Criteria {
  const bornOn = birthDate.replaceAll('-', '');
  if (birthDate && !isDate(bornOn)) throw new Failure('invalid', 'The birth date must be a date such as 1970-01-31');
  if (description.length > MOST_DESCRIPTION_CHARACTERS)
    throw new Failure('invalid', `The description must be at most ${MOST_DESCRIPTION_CHARACTERS} characters`);
  return { describedAs: description, bornOn };
}

/** For the audit trail. */
export function describeSearch(keys: Values, { description, birthDate }: OwnFilter): string {
  return `Searched studies for ${describeKeys({ ...keys, StudyDescription: description, PatientBirthDate: birthDate })}`;
}

/** `sort=patient` is ascending, and `sort=-patient` descending. */
export function orderOf(request: Request): StudyOrder {
  const word = choiceOf(
    request,
    'sort',
    STUDY_SORTS.flatMap((by) => [by, `-${by}`]),
  );
  const by = STUDY_SORTS.find((each) => word?.endsWith(each));
  return by ? { by, descending: word !== by } : NEWEST_FIRST;
}

export const sortWord = ({ by, descending }: StudyOrder) => (descending ? `-${by}` : by);

/** Converts two dates, as YYYY-MM-DD or YYYYMMDD, to a DICOM range. Either may be empty. */
export function dateRange(days: { from: string; to: string }): string {
  const [from, to] = (['from', 'to'] as const).map((end) => {
    if (!/^(\d{4}-\d\d-\d\d|\d{8})?$/.test(days[end]))
      throw new Failure('invalid', `${end} must be a date such as 2025-03-14`);
    return days[end].replaceAll('-', '');
  });
  if (from && to && from > to) throw new Failure('invalid', 'The first day is after the last one');
  return from === to ? (from ?? '') : `${from}-${to}`;
}

/** The filter as typed, with no wildcards added, for standard DICOM matching. */
export function keysOf(filter: Filter): Values {
  return {
    PatientName: filter.patientName,
    PatientID: filter.patientId,
    AccessionNumber: filter.accessionNumber,
    ModalitiesInStudy: modalitiesIn(filter.modality).join('\\'),
    StudyDate: dateRange(filter),
    StudyInstanceUID: filter.studyUid,
  };
}

const startingWith = (typed: string) => typed && typed.replace(/\**$/, '*');

/** People type "doe jane" or "Doe, J" for DOE^JANE, and a phone makes their apostrophe a curly one. */
export const namePattern = (typed: string) => startingWith(typed.replace(/[\s,]+/g, '*').replace(/[‘’]/g, "'"));

/** What the user may have meant, likeliest first. The last ones are slow, since they scan every name. */
export function interpretationsOf(filter: Filter): Values[] {
  const typed = {
    ...keysOf(filter),
    PatientName: namePattern(filter.patientName),
    PatientID: startingWith(filter.patientId),
    AccessionNumber: startingWith(filter.accessionNumber),
  };
  const capitals = { PatientID: typed.PatientID.toUpperCase(), AccessionNumber: typed.AccessionNumber.toUpperCase() };
  const givenNameFirst = namePattern(filter.patientName.replace(/^(.+) (\S+)$/, '$2 $1'));
  const names = new Set([typed.PatientName, givenNameFirst, typed.PatientName.replace(/^(?=[^*])/, '*')]);
  const inCapitals = capitals.PatientID === typed.PatientID && capitals.AccessionNumber === typed.AccessionNumber;
  return [...names].flatMap((PatientName) => [
    { ...typed, PatientName },
    ...(inCapitals ? [] : [{ ...typed, ...capitals, PatientName }]),
  ]);
}

/** `own`: with the fields of the OwnFilter. */
export function filterFields(form: Form, own = false): Content {
  return [
    form.input('patientName', 'Patient name', { type: 'search', placeholder: 'Family name first' }),
    form.input('patientId', 'Patient ID'),
    own && form.input('birthDate', 'Born', { type: 'date' }),
    form.input('accessionNumber', 'Accession'),
    own && [
      html`<div class="break"></div>`,
      form.input('description', 'Description', { type: 'search', placeholder: 'Any words' }),
    ],
    form.input('modality', 'Modality', { suggestions: MODALITIES }),
    form.input('from', 'From', { type: 'date' }),
    form.input('to', 'To', { type: 'date' }),
  ];
}

/** The study search form, and its conversion to DICOM matching keys. */

import type { Request } from 'express';
import { Failure } from '../../base/errors.js';
import type { Values } from '../../model/keys.js';
import { modalitiesIn } from '../../model/modalities.js';
import { queryOf } from '../request.js';
import type { Form } from '../view/forms.js';
import type { Content } from '../view/html.js';

export const MODALITIES = ['CR', 'CT', 'DX', 'ES', 'MG', 'MR', 'NM', 'OT', 'PT', 'RF', 'US', 'XA', 'XC'];

export function filterOf(request: Request) {
  return queryOf(request, 'patientName', 'patientId', 'accessionNumber', 'modality', 'from', 'to', 'studyUid');
}

export type Filter = ReturnType<typeof filterOf>;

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

/** People type "doe jane" or "Doe, J" for DOE^JANE. */
export const namePattern = (typed: string) => startingWith(typed.replace(/[\s,]+/g, '*'));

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

export function filterFields(form: Form): Content {
  return [
    form.input('patientName', 'Patient name', { type: 'search', placeholder: 'Family name first' }),
    form.input('patientId', 'Patient ID'),
    form.input('accessionNumber', 'Accession'),
    form.input('modality', 'Modality', { suggestions: MODALITIES }),
    form.input('from', 'From', { type: 'date' }),
    form.input('to', 'To', { type: 'date' }),
  ];
}

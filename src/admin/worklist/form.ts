/** The form for a worklist item, and the conversion of its values to and from DICOM. */

import type { Request } from 'express';
import type { Values } from '../../model/keys.js';
import { START_DATE, START_TIME } from '../../worklist/item.js';
import { fieldsOf } from '../request.js';
import { MODALITIES } from '../studies/filter.js';
import { dicomDate, dicomTime } from '../view/format.js';
import { fieldset, type Form } from '../view/forms.js';
import type { Content } from '../view/html.js';

const KEYWORDS = [
  ...['PatientName', 'PatientID', 'PatientBirthDate', 'PatientSex'],
  ...[
    START_DATE,
    START_TIME,
    'Modality',
    'ScheduledStationAETitle',
    'ScheduledPerformingPhysicianName',
    'ScheduledProcedureStepDescription',
  ],
  ...[
    'RequestedProcedureDescription',
    'AccessionNumber',
    'RequestedProcedureID',
    'AdmissionID',
    'ReferringPhysicianName',
  ],
];

export const postedValues = (request: Request): Values => fieldsOf(request, ...KEYWORDS);

/**
 * Converts "Doe, Jane", as the pages show it and people type it, to Doe^Jane. A device would otherwise read it all as
 * the family name.
 */
export function withDicomNames(values: Values): Values {
  const dicomName = (typed = '') => typed.replace(/^([^^=,]+?) *, *([^^=,]+)$/, '$1^$2');
  return Object.fromEntries(
    Object.entries(values).map(([keyword, value]) => [keyword, keyword.endsWith('Name') ? dicomName(value) : value]),
  );
}

/** An item's values as a browser's date and time fields take them. */
export function formValues(values: Values): Values {
  const dates = { PatientBirthDate: dicomDate(values.PatientBirthDate), [START_DATE]: dicomDate(values[START_DATE]) };
  return { ...values, ...dates, [START_TIME]: dicomTime(values[START_TIME]?.padEnd(4, '0')) };
}

/** Only what the admin changed, so that a value the form cannot show exactly, such as seconds, stays as it is. */
export function changedValues(posted: Values, before: Values): Values {
  const shown = formValues(before);
  return Object.fromEntries(Object.entries(posted).filter(([keyword, value]) => value !== (shown[keyword] ?? '')));
}

export function itemFields(form: Form, stations: string[], sex = ''): Content {
  const name = { placeholder: 'Family, Given' };
  const sexes = Object.entries({ [sex]: sex, '': 'Not given', F: 'Female', M: 'Male', O: 'Other' });
  return [
    fieldset(
      'Patient',
      form.input('PatientName', 'Name', { ...name, autofocus: true, hint: 'A comma or ^ ends the family name.' }),
      form.input('PatientID', 'Patient ID'),
      form.input('PatientBirthDate', 'Birth date', { type: 'date' }),
      form.select('PatientSex', 'Sex', sexes),
    ),
    fieldset(
      'When and where',
      form.input(START_DATE, 'Date', { type: 'date' }),
      form.input(START_TIME, 'Time', { type: 'time' }),
      form.input('Modality', 'Modality', { suggestions: MODALITIES, hint: 'Most devices ask for their own.' }),
      form.input('ScheduledStationAETitle', 'Station', { suggestions: stations, hint: "The device's AE title." }),
    ),
    fieldset(
      'Request',
      form.input('RequestedProcedureDescription', 'Procedure'),
      form.input('ScheduledProcedureStepDescription', 'Step description'),
      form.input('AccessionNumber', 'Accession number'),
      form.input('RequestedProcedureID', 'Procedure ID'),
      form.input('AdmissionID', 'Admission ID'),
      form.input('ReferringPhysicianName', 'Referring physician', name),
      form.input('ScheduledPerformingPhysicianName', 'Performing physician', name),
    ),
  ];
}

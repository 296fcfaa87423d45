/** The form for a worklist item, and the conversion of its values to and from DICOM. */

import type { Request } from 'express';
import { z } from 'zod';
import type { Values } from '../../model/keys.js';
import { MODALITY_NAMES, OTHER_MODALITIES } from '../../model/modalities.js';
import type { Node } from '../../nodes/node.js';
import { STATION, START_DATE, START_TIME, type WorklistItem } from '../../worklist/item.js';
import { fieldsOf } from '../request.js';
import { dicomDate, dicomTime } from '../view/format.js';
import { fieldset, type Choice, type Form } from '../view/forms.js';
import type { Content } from '../view/html.js';

const KEYWORDS = [
  ...['PatientName', 'PatientID', 'IssuerOfPatientID', 'PatientBirthDate', 'PatientSex'],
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

/** An item's values as a browser's date and time fields take them. */
export function formValues(values: Values): Values {
  const dates = { PatientBirthDate: dicomDate(values.PatientBirthDate), [START_DATE]: dicomDate(values[START_DATE]) };
  return { ...values, ...dates, [START_TIME]: dicomTime(values[START_TIME]?.padEnd(4, '0')) };
}

/** The values that a form was first shown with, from its hidden field. Else those that the item has now. */
export function shownValues(request: Request, item: WorklistItem): Values {
  try {
    return z.record(z.string(), z.string()).parse(JSON.parse(fieldsOf(request, 'shown').shown));
  } catch {
    return formValues(item.values);
  }
}

/**
 * Only what the admin changed. So a value that the form cannot show exactly, such as seconds, stays as it is, and so does
 * one that HL7 or a merge has changed while the form was open.
 */
export function changedValues(posted: Values, shown: Values): Values {
  return Object.fromEntries(Object.entries(posted).filter(([keyword, value]) => value !== (shown[keyword] ?? '')));
}

/** A value that is not on the list, as one from a RIS, is offered too, so that saving the form keeps it. */
function pickList(choices: [value: string, label: string][], current = ''): Choice[] {
  return choices.some(([value]) => value === current) ? choices : [current, ...choices];
}

const MODALITY_CHOICES: [string, string][] = [
  ['', 'Not given'],
  ...Object.entries(MODALITY_NAMES).map(([code, name]): [string, string] => [code, `${code} · ${name}`]),
  ...OTHER_MODALITIES.map((code): [string, string] => [code, code]),
];

function stationField(form: Form, nodes: readonly Node[], current?: string): Content {
  const asking = nodes.filter(({ rights }) => rights.includes('worklist'));
  const named = new Map(
    asking.filter(({ aeTitle }) => aeTitle !== '*').map((node) => [node.aeTitle, node.description]),
  );
  // A device that a `*` node admits has a title that the node table does not know.
  if (named.size === 0 || asking.some(({ aeTitle }) => aeTitle === '*'))
    return form.input(STATION, 'Station', { suggestions: [...named.keys()], hint: "The device's AE title." });
  const choices = [...named]
    .sort()
    .map(([title, about]): [string, string] => [title, about ? `${title} · ${about}` : title]);
  const hint = 'Nodes with the worklist right.';
  return form.select(STATION, 'Station', pickList([['', 'Any station'], ...choices], current), hint);
}

export function itemFields(form: Form, nodes: readonly Node[], values: Values): Content {
  const { PatientSex: sex = '' } = values;
  const name = { placeholder: 'Family, Given' };
  const sexes = Object.entries({ [sex]: sex, '': 'Not given', F: 'Female', M: 'Male', O: 'Other' });
  return [
    fieldset(
      'Patient',
      form.input('PatientName', 'Name', { ...name, hint: 'A comma or ^ ends the family name.' }),
      form.input('PatientID', 'Patient ID'),
      form.input('PatientBirthDate', 'Birth date', { type: 'date' }),
      form.select('PatientSex', 'Sex', sexes),
      form.input('IssuerOfPatientID', 'Issuer of the ID'),
    ),
    fieldset(
      'When and where',
      form.input(START_DATE, 'Date', { type: 'date' }),
      form.input(START_TIME, 'Time', { type: 'time' }),
      form.select(
        'Modality',
        'Modality',
        pickList(MODALITY_CHOICES, values.Modality),
        'Most devices ask for their own.',
      ),
      stationField(form, nodes, values[STATION]),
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

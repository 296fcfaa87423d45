/** The form for a study's values, what it takes from a worklist item or a patient, and what is sent from it. */

import { EDITABLE } from '../../edits/values.js';
import type { Values } from '../../model/keys.js';
import { isDate, withDicomNames } from '../../model/typed-values.js';
import { dicomDate } from '../view/format.js';
import { fieldset, type Form } from '../view/forms.js';
import type { Content } from '../view/html.js';
import { labelOf, PATIENT_GROUP, shownValue } from './views.js';

const pick = (values: Values, keywords: string[]): Values =>
  Object.fromEntries(keywords.map((keyword) => [keyword, values[keyword] ?? '']));

/** What the source lacks is cleared, since the study's own value is the wrong patient's. */
export const takenFromPatient = (patient: Values) => pick(patient, PATIENT_GROUP);

/** As a modality fills in a study from the item that was picked. */
export function takenFromItem(item: Values): Values {
  const description = item.RequestedProcedureDescription ?? item.ScheduledProcedureStepDescription;
  return {
    ...pick(item, [...PATIENT_GROUP, 'AccessionNumber', 'ReferringPhysicianName']),
    ...(description && { StudyDescription: description }),
    ...(item.RequestedProcedureID && { StudyID: item.RequestedProcedureID }),
  };
}

/** As the fields show them, and so as a browser posts them back: a field holds no line break. */
export function formValues(values: Values): Values {
  const shown = (keyword: string, value = '') => {
    if (keyword.endsWith('Date')) return isDate(value) ? dicomDate(value) : value;
    return keyword === 'StudyTime' ? shownValue(keyword, value) : value.replace(/[\r\n]/g, '');
  };
  return Object.fromEntries(EDITABLE.map((keyword) => [keyword, shown(keyword, values[keyword])]));
}

/**
 * The values to send: those that differ from the study's. If one of the patient's does, or they were taken from
 * elsewhere, all of the patient's go, since an instance may have a birth date or sex that the study's row does not show.
 */
export function valuesToSend(study: Values, taken: Values, posted: Values): Values {
  const base = pick({ ...study, ...taken }, EDITABLE);
  const shown = formValues(base);
  const typed = EDITABLE.filter((keyword) => posted[keyword] !== shown[keyword]);
  const values = { ...base, ...withDicomNames(pick(posted, typed)) };
  const changed = EDITABLE.filter((keyword) => values[keyword] !== (study[keyword] ?? ''));
  const isWholePatient = PATIENT_GROUP.some((keyword) => keyword in taken || changed.includes(keyword));
  return pick(values, [...(isWholePatient ? PATIENT_GROUP : []), ...changed]);
}

export function studyFields(form: Form, values: Values, more: Content): Content {
  const input = (keyword: string, options?: Parameters<Form['input']>[2]) =>
    form.input(keyword, labelOf(keyword), options);
  // A date field would silently drop what is not a date.
  const date = (keyword: string) => {
    const value = values[keyword] ?? '';
    const fits = !value || (value.includes('-') && isDate(value.replaceAll('-', '')));
    return input(keyword, { type: fits ? 'date' : 'text' });
  };
  const { PatientSex: sex = '' } = values;
  const sexes = Object.entries({ [sex]: sex, '': 'Not given', F: 'Female', M: 'Male', O: 'Other' });
  const name = { placeholder: 'Family, Given' };
  return [
    fieldset(
      'Patient',
      input('PatientName', { ...name, hint: 'A comma or ^ ends the family name.' }),
      input('PatientID'),
      input('IssuerOfPatientID'),
      date('PatientBirthDate'),
      form.select('PatientSex', 'Sex', sexes),
    ),
    fieldset(
      'Study',
      input('AccessionNumber'),
      input('StudyDescription'),
      date('StudyDate'),
      input('StudyTime', { placeholder: 'HH:MM' }),
      input('StudyID'),
      input('ReferringPhysicianName', name),
      more,
    ),
  ];
}

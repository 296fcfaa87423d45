/** The attributes that an edit may set, and the checks of what is typed for them. */

import { InvalidFields } from '../base/errors.js';
import { findTag, keywordOf, vrOf } from '../dicom/dictionary.js';
import type { Values } from '../model/keys.js';
import { normaliseTyped, problemWith } from '../model/typed-values.js';

export const EDITABLE = [
  ...['PatientName', 'PatientID', 'IssuerOfPatientID', 'PatientBirthDate', 'PatientSex', 'AccessionNumber'],
  ...['StudyDescription', 'StudyDate', 'StudyTime', 'StudyID', 'ReferringPhysicianName'],
];

/** An empty or null value clears the attribute. Throws InvalidFields, by keyword. */
export function checkedValues(input: unknown): Values {
  if (typeof input !== 'object' || input === null || Array.isArray(input))
    throw new InvalidFields({ values: 'must be an object of DICOM keywords and their values' });
  const [values, problems] = [{} as Values, new Map<string, string>()];
  for (const [name, given] of Object.entries(input) as [string, unknown][]) {
    const tag = findTag(name) ?? 0;
    const [keyword = '', text] = [keywordOf(tag), given ?? ''];
    if (!EDITABLE.includes(keyword)) problems.set(name, `cannot be edited; only these can: ${EDITABLE.join(', ')}`);
    else if (typeof text !== 'string' && typeof text !== 'number') problems.set(name, 'must be text');
    else {
      const value = (values[keyword] = normaliseTyped(text, vrOf(tag)));
      const problem = problemWith(keyword, vrOf(tag), value);
      if (problem) problems.set(name, problem);
    }
  }
  if (problems.size > 0) throw new InvalidFields(Object.fromEntries(problems));
  return values;
}

const MOST_REASON_CHARACTERS = 500;

export function checkedReason(input: unknown): string {
  const reason = typeof input === 'string' ? input.replace(/\p{Cc}+/gu, ' ').trim() : '';
  if (!reason) throw new InvalidFields({ reason: 'is required: say why the edit is made' });
  if (reason.length > MOST_REASON_CHARACTERS)
    throw new InvalidFields({ reason: `must be at most ${MOST_REASON_CHARACTERS} characters` });
  return reason;
}

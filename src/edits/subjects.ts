/** The patients and studies that edits name, for the audit trail. */

import type { Subject } from '../audit/audit.js';
import type { EditSummary } from './summary.js';

export function subjectsOf(edits: readonly EditSummary[]): Subject[] {
  const states = edits.flatMap(({ studies }) => studies.flatMap(({ before, after }) => [before, after]));
  return states.map((values) => ({ patientId: values.PatientID, studyUid: values.StudyInstanceUID }));
}

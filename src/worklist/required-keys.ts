/**
 * The return keys of Type 1 and 1C (PS3.4 table K.6-1), of which a strict device drops an item if one is empty. They are
 * completed as an item is offered, so that it does not matter how or when it was added.
 */

import { createHash } from 'node:crypto';
import type { Dataset } from '../dicom/dataset.js';
import { keywordOf, tagOf } from '../dicom/dictionary.js';
import { START_DATE, stepOf } from './item.js';

const CODE_VALUES = ['CodeValue', 'LongCodeValue', 'URNCodeValue'];
const REFERENCES = ['ReferencedStudySequence', 'ReferencedPatientSequence'];

/** Type 1C keys, which are left out of a response where they have no value, since their condition is then not met. */
export const CONDITIONAL: ReadonlySet<number> = new Set(
  [
    ...['ScheduledProtocolCodeSequence', 'RequestedProcedureCodeSequence', ...CODE_VALUES, 'CodingSchemeDesignator'],
    ...['CodingSchemeVersion', 'LocalNamespaceEntityID', 'UniversalEntityID', 'UniversalEntityIDType'],
    ...['DateTime', 'PersonName', 'TextValue', 'ConceptCodeSequence', 'NumericValue', 'MeasurementUnitsCodeSequence'],
  ].map(tagOf),
);

/** The same in every response, so that a device that asks again gets the same ID. */
function idFrom(...parts: string[]): string {
  return createHash('sha256').update(parts.join('\n')).digest('hex').slice(0, 12).toUpperCase();
}

export const GENERATED_ID = /^WL[0-9A-F]{12}$/;

/** Of this request alone, so that two people are never given one ID. */
export function generatedPatientId(item: Dataset): string {
  return `WL${idFrom(item.text('StudyInstanceUID'), item.text('PatientName'))}`;
}

function fill(dataset: Dataset, keyword: string, ...candidates: (string | undefined)[]): void {
  if (!dataset.text(keyword)) dataset.set(keyword, candidates.find(Boolean) ?? '');
}

/** Drops the codes that have no value, at any depth, and completes the others. */
function completeCodes(dataset: Dataset): void {
  for (const { tag, value } of dataset.elements()) {
    if (!Array.isArray(value)) continue;
    for (const item of value) completeCodes(item);
    if (!keywordOf(tag)?.endsWith('CodeSequence')) continue;
    const codes = value.filter((code) => CODE_VALUES.some((keyword) => code.text(keyword)));
    for (const code of codes) {
      // A designator that begins with 99 is a local scheme (PS3.3 8.2).
      if (!code.text('URNCodeValue')) fill(code, 'CodingSchemeDesignator', '99LOCAL');
      fill(code, 'CodeMeaning', ...CODE_VALUES.map((keyword) => code.text(keyword).slice(0, 64)));
    }
    dataset.set(tag, codes);
  }
}

/** Completes all but the station and the start time, which depend on who asks. `addedOn` is a date. */
export function completeItem(item: Dataset, addedOn: string): void {
  const step = stepOf(item);
  const studyUid = item.text('StudyInstanceUID');
  const meaning = (dataset: Dataset, sequence: string) => dataset.items(sequence)[0]?.text('CodeMeaning');
  const ofStep = step.text('ScheduledProcedureStepDescription') || meaning(step, 'ScheduledProtocolCodeSequence');
  const ofRequest = item.text('RequestedProcedureDescription') || meaning(item, 'RequestedProcedureCodeSequence');
  const general =
    item.text('StudyDescription') || (step.text('Modality') ? `${step.text('Modality')} examination` : 'Examination');
  fill(step, 'ScheduledProcedureStepDescription', ofStep, ofRequest, general);
  fill(item, 'RequestedProcedureDescription', ofRequest, ofStep, general);
  fill(item, 'RequestedProcedureID', idFrom(studyUid));
  fill(item, 'PatientID', generatedPatientId(item));
  fill(item, 'PatientName', 'UNKNOWN');
  fill(step, 'Modality', 'OT');
  fill(step, START_DATE, addedOn);
  completeCodes(item);
  const isWhole = (reference: Dataset) =>
    reference.text('ReferencedSOPClassUID') && reference.text('ReferencedSOPInstanceUID');
  for (const keyword of REFERENCES) if (item.has(keyword)) item.set(keyword, item.items(keyword).filter(isWhole));
}

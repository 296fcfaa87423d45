/** A worklist item: its states, its scheduled procedure step and its database columns. */

import { randomBytes } from 'node:crypto';
import { Failure } from '../base/errors.js';
import type { Row } from '../db/database.js';
import { contentOf, Dataset } from '../dicom/dataset.js';
import { keywordOf } from '../dicom/dictionary.js';
import { isStandardStorageClass } from '../dicom/storage-classes.js';
import { newUid } from '../dicom/uids.js';
import type { Values } from '../model/keys.js';
import { instant, normaliseDateOrTime } from '../model/dates.js';
import { foldCase, foldFuzzily } from '../model/names.js';
import { isDate, TIME } from '../model/typed-values.js';
import { pack, searchable } from '../model/packing.js';

export const STEPS = 'ScheduledProcedureStepSequence';
export const STATION = 'ScheduledStationAETitle';
export const START_DATE = 'ScheduledProcedureStepStartDate';
export const START_TIME = 'ScheduledProcedureStepStartTime';

/** `in-progress`, `completed` and `discontinued` come from MPPS. */
export const ITEM_STATES = ['scheduled', 'in-progress', 'discontinued', 'completed', 'cancelled'] as const;
export type ItemState = (typeof ITEM_STATES)[number];

/** The states in which devices are offered an item. */
export const OFFERED: readonly ItemState[] = ['scheduled', 'in-progress', 'discontinued'];

/** One scheduled procedure step, with its patient and request. It is ready to be sent as JSON. */
export interface WorklistItem {
  id: number;
  state: ItemState;
  /** By keyword, with the step's attributes among the others. Sequences are left out, and so are empty values. */
  values: Values;
  createdAt: number;
  updatedAt: number;
}

/** Whether an attribute belongs inside the Scheduled Procedure Step Sequence (PS3.4 table K.6-1). */
export function isOfStep(keyword = ''): boolean {
  const others = ['Modality', 'PreMedication', 'RequestedContrastAgent', 'CommentsOnTheScheduledProcedureStep'];
  return keyword !== STEPS && (/^Scheduled(Station|Proc|Perf|Proto|Spec)/.test(keyword) || others.includes(keyword));
}

export function stepOf(item: Dataset): Dataset {
  return item.items(STEPS)[0] ?? new Dataset();
}

export function valuesOf(...datasets: Dataset[]): Values {
  const values: Values = {};
  for (const { tag, value } of datasets.flatMap((dataset) => dataset.elements())) {
    const keyword = keywordOf(tag);
    if (keyword && typeof value === 'string' && value !== '') values[keyword] = value;
  }
  return values;
}

/** Normalises the start date and time. Throws if one is invalid, since no query could then find the step by it. */
function normaliseStart(step: Dataset): void {
  for (const [keyword, vr, form] of [
    [START_DATE, 'DA', 'a date such as 20260131'],
    [START_TIME, 'TM', 'a time such as 0930'],
  ] as const) {
    const value = normaliseDateOrTime(step.text(keyword), vr);
    if (value === '') continue;
    if (!(vr === 'DA' ? isDate(value) : TIME.test(value)))
      throw new Failure('invalid', `${keyword} must be ${form}, not "${value}"`);
    step.set(keyword, value);
  }
}

/** One item for each step of a request, since a response holds one step (PS3.4 K.6.1.2.2). Throws 'invalid'. */
export function splitSteps(request: Dataset): Dataset[] {
  const given = request.items(STEPS);
  if (given.length === 0 && (request.has('PixelData') || isStandardStorageClass(request.text('SOPClassUID')))) {
    throw new Failure('invalid', 'This is an image or a document, and not a worklist item');
  }
  if (!request.text('PatientName') && !request.text('PatientID')) {
    throw new Failure('invalid', 'A worklist item needs a PatientName or a PatientID');
  }
  const ids = given.map((step) => step.text('ScheduledProcedureStepID')).filter(Boolean);
  if (new Set(ids).size < ids.length) throw new Failure('invalid', 'Two steps have the same ScheduledProcedureStepID');
  return (given.length > 0 ? given : [new Dataset()]).map((each) => {
    const [item, step] = [contentOf(request), contentOf(each)];
    for (const element of item.elements()) {
      if (!isOfStep(keywordOf(element.tag))) continue;
      if (!step.get(element.tag)?.value.length) step.add(element);
      item.delete(element.tag);
    }
    if (given.length + step.size === 0) throw new Failure('invalid', `A worklist item needs a ${STEPS}`);
    normaliseStart(step);
    return item.set(STEPS, [step]);
  });
}

export function generateMissing(item: Dataset, studyUid = newUid()): void {
  if (!item.text('StudyInstanceUID')) item.set('StudyInstanceUID', studyUid);
  const step = stepOf(item);
  if (!step.text('ScheduledProcedureStepID')) {
    step.set('ScheduledProcedureStepID', randomBytes(6).toString('hex').toUpperCase());
  }
}

export function itemColumns(item: Dataset) {
  const step = stepOf(item);
  const words = ['PatientName', 'PatientID', 'AccessionNumber', 'RequestedProcedureDescription'].map((keyword) =>
    searchable(item.text(keyword)),
  );
  return {
    dataset: pack(item),
    study_instance_uid: searchable(item.text('StudyInstanceUID')),
    step_id: searchable(step.text('ScheduledProcedureStepID')),
    patient_id: searchable(item.text('PatientID')),
    start_date: instant(step.text(START_DATE), 'DA', 'first') ?? '',
    start_time: instant(step.text(START_TIME), 'TM', 'first') ?? '',
    modality: searchable(step.text('Modality')),
    stations: `\\${step.text('ScheduledStationAETitle').replaceAll('\0', '')}\\`,
    words: [...words.map(foldCase), ...words.map(foldFuzzily)].join(' '),
    updated_at: Date.now(),
  } satisfies Row;
}

/** Puts a message's values on a worklist item, and says what changed. */

import type { Transaction } from '../db/database.js';
import type { Dataset } from '../dicom/dataset.js';
import type { Values } from '../model/keys.js';
import { pack, unpack } from '../model/packing.js';
import { STATION, isOfStep, stepOf, valuesOf } from '../worklist/item.js';
import { saveItem, type StoredItem } from '../worklist/rows.js';
import type { Converted } from './convert.js';
import type { Mapping } from './mapping.js';
import type { ItemEffect } from './outcome.js';
import type { Fields } from './read-fields.js';

const [PROCEDURE, PROTOCOL] = ['RequestedProcedureCodeSequence', 'ScheduledProtocolCodeSequence'];
const [PROCEDURE_TEXT, STEP_TEXT] = ['RequestedProcedureDescription', 'ScheduledProcedureStepDescription'];

export const copyOf = (item: Dataset) => unpack(pack(item));

const holderOf = (item: Dataset, keyword: string) => (isOfStep(keyword) ? stepOf(item) : item);

/** An empty value removes the attribute. */
export function setValue(item: Dataset, keyword: string, value: Converted): void {
  if (value.length === 0) holderOf(item, keyword).delete(keyword);
  else holderOf(item, keyword).set(keyword, value);
}

export function setFields(item: Dataset, fields: Fields): void {
  for (const [keyword, { value, isStandIn, problem }] of fields) {
    if (isStandIn && holderOf(item, keyword).text(keyword)) continue;
    if (problem) throw problem;
    setValue(item, keyword, value);
  }
}

export const codeText = (codes: Converted = []) =>
  typeof codes === 'string' ? codes : codes.map((code) => code.text('CodeValue') || code.text('LongCodeValue')).join();

/** As `valuesOf`, with the step's attributes and the two codes. */
export function itemValues(item: Dataset): Values {
  const codes = [PROCEDURE, PROTOCOL].map((keyword) => [keyword, codeText(holderOf(item, keyword).items(keyword))]);
  return { ...valuesOf(item, stepOf(item)), ...(Object.fromEntries(codes.filter(([, code]) => code)) as Values) };
}

/** Sets an order's fields, and the values that follow from them where the order has none of its own. */
export function setOrderFields(item: Dataset, fields: Fields, { stations }: Mapping): void {
  const before = itemValues(item);
  setFields(item, fields);
  /** A value that was derived goes on following its source. One that was given stays. */
  const follow = (keyword: string, wasDerivedAs: string | undefined, value: Converted) => {
    if (!fields.has(keyword) && [undefined, wasDerivedAs].includes(before[keyword])) setValue(item, keyword, value);
  };
  const isOtherCode = (keyword: string) => before[keyword] && before[keyword] !== itemValues(item)[keyword];
  // The text of the former code would describe the wrong exam.
  if (isOtherCode(PROCEDURE) && !fields.has(PROCEDURE_TEXT)) setValue(item, PROCEDURE_TEXT, '');
  if (isOtherCode(PROTOCOL) && !fields.has(STEP_TEXT)) setValue(item, STEP_TEXT, item.text(PROCEDURE_TEXT));
  follow(PROTOCOL, before[PROCEDURE], item.items(PROCEDURE));
  follow(STEP_TEXT, before[PROCEDURE_TEXT], item.text(PROCEDURE_TEXT));
  follow(STATION, stations.get(before.Modality ?? ''), stations.get(stepOf(item).text('Modality')) ?? '');
}

export function itemEffect(action: ItemEffect['action'], { id, dataset }: StoredItem, former?: Dataset): ItemEffect {
  const [values, before] = [itemValues(dataset), former && itemValues(former)];
  const changes = Object.keys({ ...before, ...values })
    .filter((keyword) => before && before[keyword] !== values[keyword])
    .map((keyword) => `${keyword} "${before?.[keyword] ?? ''}" to "${values[keyword] ?? ''}"`);
  const subject = { patientId: values.PatientID, studyUid: values.StudyInstanceUID };
  return { kind: 'item', action, id, subject, changes, values };
}

/** Saves the item as it is to be, if that differs. */
export async function changeItem(trx: Transaction, item: StoredItem, next: StoredItem): Promise<ItemEffect> {
  const hasNewState = next.state !== item.state;
  if (!hasNewState && pack(next.dataset) === pack(item.dataset)) return itemEffect('unchanged', item);
  await saveItem(trx, next);
  const ended = hasNewState && (next.state === 'cancelled' || next.state === 'completed') && next.state;
  return itemEffect(ended || 'changed', next, item.dataset);
}

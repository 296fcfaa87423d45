/** Adds, changes, cancels and completes the worklist items of an order. */

import type { Transaction } from '../db/database.js';
import { Dataset } from '../dicom/dataset.js';
import { newUid } from '../dicom/uids.js';
import type { Node } from '../nodes/node.js';
import { hasSameId } from '../storage/archive/index.js';
import { stationsAsMeant } from '../worklist/corrections.js';
import { dateOf } from '../worklist/fields.js';
import { generateMissing, START_DATE, STATION, stepOf, STEPS, valuesOf, type ItemState } from '../worklist/item.js';
import { performedState } from '../worklist/performed.js';
import { findItems, insertItem, type StoredItem } from '../worklist/rows.js';
import { deviceWarnings } from '../worklist/warnings.js';
import { MessageError } from './errors.js';
import { changeItem, copyOf, itemEffect, setOrderFields, setValue } from './items.js';
import type { Mapping } from './mapping.js';
import { findOrder, linkItem, orderedAmong } from './order-rows.js';
import { note, type Effect, type ItemEffect } from './outcome.js';
import { pairSteps, STEP_ID } from './pair-steps.js';
import type { Fields } from './read-fields.js';
import type { Order } from './read-orders.js';

const UID = 'StudyInstanceUID';

export interface OrderContext {
  trx: Transaction;
  mapping: Mapping;
  nodes: readonly Node[];
  /** The sending application and facility, within which order numbers count. */
  sender: string;
}

/** An exam that was done stays completed, whatever becomes of its order. */
const ended = (state: ItemState, { endsAs }: Order) => (state === 'completed' ? state : (endsAs ?? state));

/** The item with a step's values. A study UID and a step ID that devices may have already are never taken away. */
function filled(base: Dataset, step: Fields, { patient }: Order, { mapping, nodes }: OrderContext): Dataset {
  const item = copyOf(base);
  setOrderFields(item, step, mapping);
  if (step.has(STATION)) setValue(item, STATION, stationsAsMeant(stepOf(item).text(STATION), nodes));
  for (const [keyword, value] of Object.entries(patient?.id ?? {})) if (value) setValue(item, keyword, value);
  if (base.text(UID)) item.set(UID, base.text(UID));
  if (!stepOf(item).text(STEP_ID)) setValue(item, STEP_ID, stepOf(base).text(STEP_ID));
  if (!stepOf(item).text(START_DATE)) setValue(item, START_DATE, dateOf(Date.now()));
  return item;
}

/** Another item with the same study UID and step ID, if there is one. Throws if the study is another patient's. */
async function duplicateOf(trx: Transaction, item: Dataset, step: Fields, order: Order, ownId?: number) {
  const others = (await findItems(trx, { studyUid: item.text(UID) })).filter(({ id }) => id !== ownId);
  if (ownId === undefined && others.some(({ dataset }) => !hasSameId(valuesOf(dataset), valuesOf(item)))) {
    const problem = 'this Study Instance UID is scheduled for another patient';
    throw new MessageError('duplicate', step.get(UID)?.location ?? order.location, problem);
  }
  return others.find(({ dataset }) => stepOf(dataset).text(STEP_ID) === stepOf(item).text(STEP_ID));
}

function stepIdInUse(step: Fields, order: Order): MessageError {
  const problem = 'another step of this study has the same step ID';
  return new MessageError('duplicate', step.get(STEP_ID)?.location ?? order.location, problem);
}

/** `siblings` are the order's other items. The steps of one requested procedure share a study. */
async function addStep(context: OrderContext, order: Order, step: Fields, siblings: Dataset[]) {
  const { trx } = context;
  if (!order.patient)
    throw new MessageError('missing', { segment: 'PID', sequence: 1, field: 3 }, 'the patient ID is missing');
  const dataset = filled(Dataset.of({ [STEPS]: [{}] }), step, order, context);
  const sibling = siblings.find((other) =>
    ['AccessionNumber', 'RequestedProcedureID'].every((keyword) => other.text(keyword) === dataset.text(keyword)),
  );
  const isNewStudy = !sibling && !dataset.text(UID);
  generateMissing(dataset, sibling?.text(UID) ?? newUid());
  siblings.push(dataset);

  const duplicate = isNewStudy ? undefined : await duplicateOf(trx, dataset, step, order);
  if (!duplicate) {
    const state = ended('scheduled', order);
    return itemEffect('added', { id: await insertItem(trx, dataset, state), state, dataset });
  }
  // The order takes over a step that was cancelled, or that was scheduled by other means.
  if (duplicate.state !== 'cancelled' && (await orderedAmong(trx, [duplicate.id])).length > 0)
    throw stepIdInUse(step, order);
  const state = duplicate.state === 'cancelled' ? await performedState(trx, duplicate.id) : duplicate.state;
  return changeItem(trx, duplicate, { id: duplicate.id, state: ended(state, order), dataset });
}

async function changeStep(context: OrderContext, order: Order, step: Fields, item: StoredItem) {
  const { trx } = context;
  const dataset = filled(item.dataset, step, order, context);
  const hasNewId = stepOf(dataset).text(STEP_ID) !== stepOf(item.dataset).text(STEP_ID);
  if (hasNewId && (await duplicateOf(trx, dataset, step, order, item.id))) throw stepIdInUse(step, order);
  const isBack = item.state === 'cancelled' && (order.action === 'add' || order.listsAllSteps);
  const state = isBack ? await performedState(trx, item.id) : item.state;
  return changeItem(trx, item, { id: item.id, state: ended(state, order), dataset });
}

/** Throws a MessageError. */
export async function applyOrder(context: OrderContext, order: Order): Promise<Effect[]> {
  const { trx, sender } = context;
  const { action, patient, numbers } = order;
  const { itemIds, known } = await findOrder(trx, sender, order);
  const items = known ? await findItems(trx, { ids: itemIds }) : [];
  if (patient && items.some(({ dataset }) => !hasSameId(valuesOf(dataset), patient.id)))
    throw new MessageError('duplicate', patient.location, 'the order with this number is for another patient');
  if (!known && action === 'status')
    throw new MessageError('unknown', order.location, 'no order from this sender has this number');
  if (known && action === 'change' && items.every(({ state }) => state === 'cancelled'))
    return [note('The order is cancelled, so it was not changed. A new order (NW) schedules it again')];

  const effects: ItemEffect[] = [];
  const pairs = action === 'status' ? [] : pairSteps(order, items);
  const siblings = items.map(({ dataset }) => dataset);
  for (const [step, item] of pairs) {
    const effect = await (item ? changeStep(context, order, step, item) : addStep(context, order, step, siblings));
    await linkItem(trx, effect.id, sender, {
      filler: numbers.filler || (known?.filler ?? ''),
      placer: numbers.placer || (known?.placer ?? ''),
      accession: effect.values?.AccessionNumber ?? '',
    });
    effects.push(effect);
  }
  const dropsTheRest = action === 'change' && order.listsAllSteps;
  for (const item of items.filter(({ id }) => !effects.some((effect) => effect.id === id))) {
    const state = dropsTheRest && item.state === 'scheduled' ? 'cancelled' : item.state;
    // A step that was dropped from the order is not completed with it.
    const isDropped = state === 'cancelled' && items.some((other) => other.state !== 'cancelled');
    effects.push(await changeItem(trx, item, { ...item, state: isDropped ? state : ended(state, order) }));
  }
  const scheduled = effects.filter((effect) => effect.action === 'added' || effect.action === 'changed');
  const warnings = new Set(scheduled.flatMap(({ values = {} }) => deviceWarnings(values, context.nodes)));
  return [...effects, ...[...warnings].map(note)];
}

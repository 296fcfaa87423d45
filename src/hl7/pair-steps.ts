/** Decides which of an order's worklist items each step in a later message is about. */

import { stepOf } from '../worklist/item.js';
import type { StoredItem } from '../worklist/rows.js';
import { MessageError } from './errors.js';
import { codeText } from './items.js';
import { textIn, type Fields } from './read-fields.js';
import type { Order } from './read-orders.js';

export const STEP_ID = 'ScheduledProcedureStepID';
const PROCEDURE = 'RequestedProcedureCodeSequence';

/** A step without an item is a new one. */
export type Pair = [step: Fields, item: StoredItem | undefined];

type Test = (step: Fields, item: StoredItem) => boolean;

const has = (step: Fields, keyword: string, value: string) => value !== '' && textIn(step, keyword) === value;
const sameId: Test = (step, { dataset }) => has(step, STEP_ID, stepOf(dataset).text(STEP_ID));
const same =
  (keyword: string): Test =>
  (step, { dataset }) =>
    has(step, keyword, dataset.text(keyword));
const sameExam: Test = (step, { dataset }) =>
  codeText(step.get(PROCEDURE)?.value) === codeText(dataset.items(PROCEDURE)) &&
  ['', stepOf(dataset).text('Modality')].includes(textIn(step, 'Modality'));

/** The surest first. The steps of two procedures may have the same ID. */
const TESTS: Test[] = [
  (step, item) => sameId(step, item) && same('StudyInstanceUID')(step, item),
  (step, item) => sameId(step, item) && same('RequestedProcedureID')(step, item),
  sameId,
  (step, item) => !textIn(step, STEP_ID) && sameExam(step, item),
];

/** Throws a MessageError where a change could be about any of several items. */
export function pairSteps({ action, steps, listsAllSteps, location }: Order, items: StoredItem[]): Pair[] {
  const [only] = steps;
  const namesNoStep = steps.length === 1 && !listsAllSteps && only && !textIn(only, STEP_ID);
  // Such as a new time for an imaging order, without its IPC segments.
  const isOneProcedure = new Set(items.map(({ dataset }) => codeText(dataset.items(PROCEDURE)))).size === 1;
  if (namesNoStep && action === 'change' && isOneProcedure && !only.has('Modality'))
    return items.map((item) => [only, item]);

  const pairs = steps.map((step): Pair => [step, undefined]);
  const free = new Set(items);
  const assign = (test: Test) => {
    for (const pair of pairs) {
      pair[1] ??= [...free].find((item) => test(pair[0], item));
      if (pair[1]) free.delete(pair[1]);
    }
  };
  TESTS.forEach(assign);
  // What is left pairs up in order, unless a new step ID announces one more step.
  const left = pairs.filter(([, item]) => !item);
  const mayRename = action === 'change' && !listsAllSteps;
  if (left.length === free.size) assign((step) => mayRename || !textIn(step, STEP_ID));
  else if (mayRename && free.size > 0 && left.some(([step]) => !textIn(step, STEP_ID)))
    throw new MessageError(
      'unknown',
      location,
      `the order has ${items.length} steps; name the one to change by its ID`,
    );
  return pairs;
}

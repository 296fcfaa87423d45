/** Reads the orders of an ORM, OMG or OMI message. */

import { Limits } from '../base/limits.js';
import { MessageError, quoted, type Location } from './errors.js';
import type { Mapping } from './mapping.js';
import type { Message, Segment } from './message.js';
import { readFields, readPatientId, segmentIn, splitAt, textIn } from './read-fields.js';
import type { Fields, Identified, Scope } from './read-fields.js';

/** What an order is known by. Any may be empty, but not all. */
export interface OrderNumbers {
  filler: string;
  placer: string;
  accession: string;
}

type Action = 'add' | 'change' | 'status';

export interface Order {
  action: Action;
  endsAs?: 'cancelled' | 'completed';
  numbers: OrderNumbers;
  /** Of the number that it is known by. */
  location: Location;
  /** Only a message about a known order may leave the patient out. */
  patient?: Identified;
  steps: Fields[];
  /** The steps are IPC segments, which list all that the order has. */
  listsAllSteps: boolean;
}

/** HL7 table 0119. */
const CONTROLS = new Map<string, Pick<Order, 'action' | 'endsAs'>>([
  ...['NW', 'SN'].map((code) => [code, { action: 'add' }] as const),
  ...['XO', 'XX'].map((code) => [code, { action: 'change' }] as const),
  ...['CA', 'DC', 'OC', 'OD', 'CR', 'DR'].map((code) => [code, { action: 'status', endsAs: 'cancelled' }] as const),
  ...['SC', 'RE'].map((code) => [code, { action: 'status' }] as const),
]);
/** HL7 table 0038. */
const STATUSES = new Map<string, Order['endsAs']>(
  Object.entries({ CM: 'completed', CA: 'cancelled', DC: 'cancelled' } as const),
);
const NUMBERS = ['FillerOrderNumberImagingServiceRequest', 'PlacerOrderNumberImagingServiceRequest', 'AccessionNumber'];

/** One scope for each OBR of an ORC group, and for each IPC of an OBR. */
function stepScopes(group: Segment[], shared: Scope): Scope[] {
  const within = (segments: Segment[], name: string, outer: Scope) => {
    const { before, groups } = splitAt(segments, name);
    return { own: groups.length > 0 ? groups : [[]], outer: [...before, ...outer] };
  };
  const requests = within(group, 'OBR', shared);
  return requests.own.flatMap((request) => {
    const steps = within(request, 'IPC', requests.outer);
    return steps.own.map((step) => [...step, ...steps.outer]);
  });
}

/** A later PID may belong to an earlier result. One with another ID would leave it open whose the orders are. */
function patientOf({ segments }: Message, mapping: Mapping): Identified | undefined {
  const [first, ...others] = segments.filter(({ name }) => name === 'PID');
  const patient = first && readPatientId(segments, mapping);
  for (const other of others) {
    if (JSON.stringify(readPatientId([other, ...segments], mapping).id) !== JSON.stringify(patient?.id))
      throw new MessageError('segment', other.at(3), 'the orders of one message must be for one patient');
  }
  return patient;
}

function readOrder(scope: Scope, mapping: Mapping, patient?: Identified): Order {
  const orc = segmentIn(scope, 'ORC') as Segment;
  const control = CONTROLS.get(orc.value(1).toUpperCase());
  if (!control) {
    const problem = `the order control is ${quoted(orc.value(1))}, and must be one of ${[...CONTROLS.keys()].join(', ')}`;
    throw new MessageError(orc.value(1) ? 'code' : 'missing', orc.at(1), problem);
  }
  // A cancellation must not fail for a bad value that it has no use for.
  const fields = readFields(scope, mapping, (keyword) => control.action !== 'status' || NUMBERS.includes(keyword));
  const [filler = '', placer = '', accession = ''] = NUMBERS.map((keyword) => textIn(fields, keyword));
  const location = fields.get(NUMBERS.find((keyword) => textIn(fields, keyword)) ?? '')?.location;
  if (!location) throw new MessageError('missing', orc.at(2), 'the order has no placer, filler or accession number');
  return {
    action: control.action,
    endsAs: control.endsAs ?? STATUSES.get(orc.value(5).toUpperCase()),
    numbers: { filler, placer, accession },
    location,
    patient,
    steps: [fields],
    listsAllSteps: segmentIn(scope, 'IPC') !== undefined,
  };
}

function keyOf({ numbers: { filler, placer, accession } }: Order): string {
  return filler ? `filler ${filler}` : placer ? `placer ${placer}` : `accession ${accession}`;
}

/** Groups that say the same about one order number are the steps of one order. Throws a MessageError. */
export function readOrders(message: Message, mapping: Mapping): Order[] {
  const { before, groups } = splitAt(message.segments, 'ORC');
  // Some senders put the patient after the first ORC.
  const shared = [...before, ...message.segments.filter(({ name }) => name === 'PID' || name === 'PV1')];
  const tooMany = () =>
    new MessageError('segment', undefined, `A message may schedule at most ${Limits.hl7Groups} steps`);
  if (message.segments.filter(({ name }) => /^(ORC|OBR|IPC|PID|PV1)$/.test(name)).length > 4 * Limits.hl7Groups)
    throw tooMany();
  // PR marks an earlier result that is sent along.
  const scopes = groups.filter(([orc]) => orc?.value(1) !== 'PR').flatMap((group) => stepScopes(group, shared));
  if (scopes.length > Limits.hl7Groups) throw tooMany();
  if (scopes.length === 0)
    throw new MessageError('segment', { segment: 'ORC', sequence: 1 }, 'the message has no order');

  const patient = patientOf(message, mapping);
  const orders: Order[] = [];
  for (const scope of scopes) {
    const order = readOrder(scope, mapping, patient);
    const same = orders.findLast((each) => keyOf(each) === keyOf(order));
    if (same?.action === order.action && same.endsAs === order.endsAs) same.steps.push(...order.steps);
    else orders.push(order);
  }
  return orders;
}

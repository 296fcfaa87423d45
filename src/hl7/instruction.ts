/** What a message asks for, read without looking at the archive. */

import { inHeader, MessageError, quoted } from './errors.js';
import type { Mapping } from './mapping.js';
import type { Message } from './message.js';
import { readOrders, type Order } from './read-orders.js';
import { readUpdates, UPDATE_EVENTS, type PatientUpdate } from './read-updates.js';

/** Both are empty for an event that is accepted and changes nothing. */
export interface Instruction {
  orders: Order[];
  updates: PatientUpdate[];
}

const ORDER_EVENTS = new Map(Object.entries({ ORM: 'O01', OMG: 'O19', OMI: 'O23' }));

/** Throws a MessageError. */
export function readInstruction(message: Message, mapping: Mapping): Instruction {
  const { type, event, problem } = message;
  const orderEvent = ORDER_EVENTS.get(type);
  if (type !== 'ADT' && !orderEvent)
    throw new MessageError('type', inHeader(9), `the message type is ${quoted(type)}, and not ORM, OMG, OMI or ADT`);
  if (problem) throw problem;
  if (!orderEvent) {
    if (!event) throw new MessageError('missing', inHeader(9), 'the ADT message names no event');
    const action = UPDATE_EVENTS.get(event);
    return { orders: [], updates: action ? readUpdates(message, mapping, action) : [] };
  }
  if (event && event !== orderEvent)
    throw new MessageError('event', inHeader(9), `the event of ${type} must be ${orderEvent}, and is ${quoted(event)}`);
  return { orders: readOrders(message, mapping), updates: [] };
}

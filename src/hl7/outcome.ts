/** What came of a message: its acknowledgement code, and its effects or its problem. */

import type { Subject } from '../audit/audit.js';
import type { Failure } from '../base/errors.js';
import type { Values } from '../model/keys.js';
import { MessageError, type Condition, type Location } from './errors.js';

/** Accepted; in error; rejected (HL7 table 0008). */
export const CODES = ['AA', 'AE', 'AR'] as const;
export type Code = (typeof CODES)[number];

export interface ItemEffect {
  kind: 'item';
  action: 'added' | 'changed' | 'cancelled' | 'completed' | 'unchanged';
  id: number;
  subject: Subject;
  /** Such as `PatientName "A" to "B"`, for each value that an existing item had otherwise. */
  changes: string[];
  /** All its values. They are not kept with the message. */
  values?: Values;
}

export type Effect =
  | ItemEffect
  | { kind: 'edit'; id: number; text: string; changes: string[] }
  | { kind: 'conflict' | 'note'; text: string };

export interface Problem {
  condition: Condition;
  location?: Location;
  text: string;
}

export interface Outcome {
  code: Code;
  effects: Effect[];
  problem?: Problem;
}

export const note = (text: string): Effect => ({ kind: 'note', text });

/** `hasHeader`: it is an HL7 message at all. */
export function failedWith(error: Failure, hasHeader = true): Outcome {
  const { condition = 'internal', location } = error instanceof MessageError ? error : {};
  const isRejected = !hasHeader || condition === 'type' || condition === 'event';
  return { code: isRejected ? 'AR' : 'AE', effects: [], problem: { condition, location, text: error.message } };
}

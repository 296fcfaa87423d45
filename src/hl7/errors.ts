/** What is wrong with a message, in the terms of an ERR segment. */

import { Failure } from '../base/errors.js';

/** HL7 table 0357. */
export const CONDITIONS = {
  segment: [100, 'Segment sequence error'],
  missing: [101, 'Required field missing'],
  value: [102, 'Data type error'],
  code: [103, 'Table value not found'],
  type: [200, 'Unsupported message type'],
  event: [201, 'Unsupported event code'],
  unknown: [204, 'Unknown key identifier'],
  duplicate: [205, 'Duplicate key identifier'],
  internal: [207, 'Application internal error'],
} as const;

export type Condition = keyof typeof CONDITIONS;

export interface Location {
  segment: string;
  /** Among the segments of that name, from 1. */
  sequence: number;
  field?: number;
}

/** Such as "PID-3", or "OBR-24 (OBR number 2)". */
export function locationName({ segment, sequence, field }: Location): string {
  return `${segment}${field ? `-${field}` : ''}${sequence > 1 ? ` (${segment} number ${sequence})` : ''}`;
}

export class MessageError extends Failure {
  constructor(
    readonly condition: Condition,
    readonly location: Location | undefined,
    problem: string,
  ) {
    super('invalid', location ? `${locationName(location)}: ${problem}` : problem);
  }
}

export const inHeader = (field?: number): Location => ({ segment: 'MSH', sequence: 1, field });

/** A value for an error's text, which must stay short whatever was sent. */
export const quoted = (value: string) => `"${value.length > 70 ? `${value.slice(0, 70)}...` : value}"`;

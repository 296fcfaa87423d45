/** DIMSE status codes: their values, their descriptions, and the status for each error. */

import { Failure, isFailure } from '../base/errors.js';
import { printable } from '../base/text.js';
import { Operation, type Command } from './command.js';

/** PS3.7 C, and the statuses of the Storage and Query/Retrieve services (PS3.4 B.2.3, C.4). */
export const Status = {
  Success: 0x0000,
  InvalidAttributeValue: 0x0106,
  ProcessingFailure: 0x0110,
  DuplicateSOPInstance: 0x0111,
  NoSuchObjectInstance: 0x0112,
  NoSuchEventType: 0x0113,
  NoSuchArgument: 0x0114,
  InvalidArgumentValue: 0x0115,
  InvalidObjectInstance: 0x0117,
  NoSuchSopClass: 0x0118,
  ClassInstanceConflict: 0x0119,
  MissingAttribute: 0x0120,
  MissingAttributeValue: 0x0121,
  SopClassNotSupported: 0x0122,
  NoSuchActionType: 0x0123,
  NotAuthorized: 0x0124,
  DuplicateInvocation: 0x0210,
  UnrecognizedOperation: 0x0211,
  MistypedArgument: 0x0212,
  ResourceLimitation: 0x0213,
  OutOfResources: 0xa700,
  OutOfResourcesNumberOfMatches: 0xa701,
  OutOfResourcesSubOperations: 0xa702,
  MoveDestinationUnknown: 0xa801,
  DoesNotMatchSopClass: 0xa900,
  SubOperationsHadProblems: 0xb000,
  CannotUnderstand: 0xc000,
  Cancel: 0xfe00,
  Pending: 0xff00,
} as const;

export function isPending(status?: number): boolean {
  return status === 0xff00 || status === 0xff01;
}

export function isWarning(status = 0): boolean {
  return status >>> 12 === 0xb || [0x0001, 0x0107, 0x0116].includes(status);
}

/** A refusal with a status that the service chose. */
export class Refusal extends Failure {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super('refused', message);
  }
}

/** The one place where an error becomes a DIMSE status. */
export function statusFor(error: unknown, operation: number): number {
  if (error instanceof Refusal) return error.status;
  if (operation >= Operation.NEventReport) {
    if (isFailure(error, 'limit', 'resources')) return Status.ResourceLimitation;
    if (!isFailure(error, 'invalid')) return Status.ProcessingFailure;
    return operation === Operation.NAction ? Status.InvalidArgumentValue : Status.InvalidAttributeValue;
  }
  if (isFailure(error, 'invalid')) return Status.DoesNotMatchSopClass;
  if (isFailure(error, 'unreadable', 'unsupported')) return Status.CannotUnderstand;
  // An unexpected error is our fault and not the data's, so use a status that lets the peer try again.
  const retrieving = operation === Operation.CMove || operation === Operation.CGet;
  return retrieving ? Status.OutOfResourcesNumberOfMatches : Status.OutOfResources;
}

function meaningOf(status: number): string | undefined {
  if (status === Status.OutOfResourcesSubOperations) return 'unable to perform sub-operations';
  if (status >>> 8 === 0xa7) return 'out of resources';
  if (status >>> 8 === 0xa9) return 'does not match SOP class';
  if (status >>> 12 === 0xc) return 'unable to process';
  if (isWarning(status)) return 'warning';
  const name = Object.entries(Status).find(([, value]) => value === status)?.[0];
  return name?.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toLowerCase();
}

/** For people: "status A700 (out of resources): Disk full". */
export function describeStatus({ Status: status = 0, ErrorComment }: Partial<Command>): string {
  const meaning = meaningOf(status);
  const hex = status.toString(16).toUpperCase().padStart(4, '0');
  return `status ${hex}${meaning ? ` (${meaning})` : ''}${ErrorComment ? `: ${printable(ErrorComment)}` : ''}`;
}

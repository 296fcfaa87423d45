/** A storage commitment request: its types, its failure reasons and its parsing. */

import type { Actor } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import type { Dataset } from '../dicom/dataset.js';
import type { Request } from '../dimse/association.js';
import { Refusal, Status } from '../dimse/status.js';

export const JOB_KIND = 'commitment';
/** The one instance of the push model (PS3.4 J.3.5). */
export const WELL_KNOWN_INSTANCE = '1.2.840.10008.1.20.1.1';
const REQUEST_COMMITMENT = 1;

/** Failure Reasons (PS3.3 C.14.1.1). */
export const Reason = {
  ProcessingFailure: Status.ProcessingFailure,
  NoSuchInstance: Status.NoSuchObjectInstance,
  OtherClass: Status.ClassInstanceConflict,
} as const;

export interface Reference {
  sopClass: string;
  uid: string;
}

/** A reference, with the checksum of the version that we hold for it or the reason why it cannot be committed. */
export type Finding = Reference & ({ sha256: string; reason?: undefined } | { reason: number; sha256?: undefined });

/** A request as stored in its job's payload. */
export interface Commitment {
  transactionUid: string;
  requester: Actor;
  calledTitle: string;
  /** What was stored when the request came. Nothing that fails here can be committed later. */
  findings: Finding[];
}

export function checkAction({ command }: Request): void {
  if (command.ActionTypeID !== REQUEST_COMMITMENT)
    throw new Refusal(Status.NoSuchActionType, 'Action Type ID must be 1');
  if (command.RequestedSOPInstanceUID !== WELL_KNOWN_INSTANCE)
    throw new Refusal(Status.NoSuchObjectInstance, `Requested SOP Instance UID must be ${WELL_KNOWN_INSTANCE}`);
}

/** The Action Information (PS3.4 table J.3-1). Throws 'invalid'. */
export function parseRequest(information: Dataset): { transactionUid: string; references: Reference[] } {
  const transactionUid = information.text('TransactionUID');
  if (!transactionUid) throw new Failure('invalid', 'Transaction UID is missing');
  const references = new Map<string, Reference>();
  for (const [at, item] of information.items('ReferencedSOPSequence').entries()) {
    const [sopClass, uid] = [item.text('ReferencedSOPClassUID'), item.text('ReferencedSOPInstanceUID')];
    if (!sopClass || !uid) throw new Failure('invalid', `Reference ${at + 1} lacks its SOP Class or Instance UID`);
    references.set(`${sopClass} ${uid}`, { sopClass, uid });
  }
  if (references.size === 0) throw new Failure('invalid', 'The request lists no instance');
  return { transactionUid, references: [...references.values()] };
}

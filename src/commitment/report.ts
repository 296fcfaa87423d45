/** Builds and sends a commitment report (N-EVENT-REPORT). */

import type { Audit } from '../audit/audit.js';
import { within } from '../base/async.js';
import { Failure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { plural } from '../base/text.js';
import { Dataset } from '../dicom/dataset.js';
import { encodeDataset } from '../dicom/encode.js';
import { SopClass } from '../dicom/uids.js';
import type { Association } from '../dimse/association.js';
import { Operation } from '../dimse/command.js';
import type { Context } from '../dimse/negotiation.js';
import { describeStatus, isWarning, Status } from '../dimse/status.js';
import type { Job, JobQueue } from '../jobs/queue.js';
import { WELL_KNOWN_INSTANCE, type Commitment, type Finding } from './transaction.js';

export interface ReportParts {
  jobs: JobQueue;
  audit: Audit;
  log: Log;
}

/** Where a report goes, and how long its answer may take. */
export interface ReportTarget {
  association: Association;
  context: Context;
  answerMs: number;
}

const EventType = { AllCommitted: 1, SomeFailed: 2 } as const;

function sequenceOf(findings: Finding[]) {
  if (findings.length === 0) return undefined;
  return findings.map(({ sopClass, uid, reason }) => ({
    ReferencedSOPClassUID: sopClass,
    ReferencedSOPInstanceUID: uid,
    FailureReason: reason,
  }));
}

/** N-EVENT-REPORT (PS3.4 J.3.3). Throws 'refused' for a failure status, and 'aborted' if no answer comes. */
export async function sendReport(
  { id, payload }: Pick<Job<Commitment>, 'id' | 'payload'>,
  verdicts: Finding[],
  { association, context, answerMs }: ReportTarget,
  { jobs, audit, log }: ReportParts,
): Promise<void> {
  const { transactionUid, requester, calledTitle } = payload;
  const committed = verdicts.filter(({ reason }) => reason === undefined);
  const failed = verdicts.filter(({ reason }) => reason !== undefined);
  const information = Dataset.of({
    RetrieveAETitle: committed.length > 0 ? calledTitle : undefined,
    TransactionUID: transactionUid,
    FailedSOPSequence: sequenceOf(failed),
    ReferencedSOPSequence: sequenceOf(committed),
  });
  const command = {
    CommandField: Operation.NEventReport,
    AffectedSOPClassUID: SopClass.StorageCommitment,
    AffectedSOPInstanceUID: WELL_KNOWN_INSTANCE,
    EventTypeID: failed.length === 0 ? EventType.AllCommitted : EventType.SomeFailed,
  };
  const response = await within(
    answerMs,
    association.ask(context, command, encodeDataset(information, context.syntax)),
  );
  if (!response) throw new Failure('aborted', `${requester.name} did not answer the report in ${answerMs / 1000} s`);
  const status = response.command.Status;
  if (status !== Status.Success && !isWarning(status))
    throw new Failure('refused', `${requester.name} answered the report with ${describeStatus(response.command)}`);

  const outcome = `${plural(committed.length, 'instance')} committed, ${failed.length.toLocaleString('en')} failed`;
  jobs.report(id, { text: outcome });
  audit.record(requester, 'commit', `Accepted the report on transaction ${transactionUid}: ${outcome}`);
  const about = { node: requester.name, transactionUid, committed: committed.length, failed: failed.length };
  log[failed.length > 0 ? 'warn' : 'info'](about, 'Commitment reported');
}

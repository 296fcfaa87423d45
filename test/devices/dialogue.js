import { IMPLICIT, uid } from '../support/instances.js';
import { Field } from '../support/peer.js';
import { until } from '../support/wait.js';

// The worklist, MPPS and commitment requests of a modality.

export const WORKLIST = '1.2.840.10008.5.1.4.31';
export const MPPS = '1.2.840.10008.3.1.2.3.3';
export const COMMITMENT = '1.2.840.10008.1.20.1';

/** The matches' data sets. `step` holds the keys inside the step sequence. */
export async function queryWorklist(archive, keys, step, { syntax = IMPLICIT, ...options } = {}) {
  const identifier = { ScheduledProcedureStepSequence: step && [step], ...keys };
  const ask = (peer) => peer.ask(WORKLIST, Field.find, identifier);
  const { pending, final } = await archive.session([[WORKLIST, syntax]], ask, options);
  if (final.status !== 0 || pending.some(({ status }) => status !== 0xff00))
    throw new Error(`C-FIND answered ${final.status.toString(16)}: ${final.command.ErrorComment}`);
  return pending.map(({ dataset }) => dataset);
}

function mpps(archive, command, fields, options) {
  const ask = (peer) => {
    peer.request(1, command, fields);
    return peer.receive();
  };
  return archive.session([[MPPS, IMPLICIT]], ask, options);
}

export function createStep(archive, sop, fields, options) {
  const command = { CommandField: Field.create, AffectedSOPClassUID: MPPS, AffectedSOPInstanceUID: sop };
  return mpps(archive, command, { PerformedProcedureStepStatus: 'IN PROGRESS', ...fields }, options);
}

export function setStep(archive, sop, fields, options) {
  const command = { CommandField: Field.set, RequestedSOPClassUID: MPPS, RequestedSOPInstanceUID: sop };
  return mpps(archive, command, fields, options);
}

export const referencesTo = (instances) =>
  instances.map(({ sopClass, sop }) => ({ ReferencedSOPClassUID: sopClass, ReferencedSOPInstanceUID: sop }));

/** Returns the N-ACTION's response. */
export function sendAction(peer, information, command) {
  const usual = { RequestedSOPClassUID: COMMITMENT, RequestedSOPInstanceUID: `${COMMITMENT}.1`, ActionTypeID: 1 };
  peer.request(peer.contextId(COMMITMENT), { CommandField: Field.action, ...usual, ...command }, information);
  return peer.receive();
}

/** Returns the Transaction UID. */
export async function askCommitment(peer, instances) {
  const TransactionUID = uid();
  const { status } = await sendAction(peer, { TransactionUID, ReferencedSOPSequence: referencesTo(instances) });
  if (status !== 0) throw new Error(`N-ACTION answered ${status.toString(16)}`);
  return TransactionUID;
}

export function askAndRelease(archive, instances, { syntax = IMPLICIT, ...options } = {}) {
  return archive.session([[COMMITMENT, syntax]], (peer) => askCommitment(peer, instances), options);
}

/** `{ event, committed, failed }`: the committed UIDs, and the failed ones with their reasons. */
export function outcomeOf({ command, dataset: { ReferencedSOPSequence = [], FailedSOPSequence = [] } }) {
  return {
    event: command.EventTypeID,
    committed: ReferencedSOPSequence.map((item) => item.ReferencedSOPInstanceUID),
    failed: Object.fromEntries(FailedSOPSequence.map((item) => [item.ReferencedSOPInstanceUID, item.FailureReason])),
  };
}

export const allCommitted = (instances) => ({ event: 1, committed: instances.map(({ sop }) => sop), failed: {} });

/** The outcome of a transaction, once its report has come to a receiver. */
export async function reportAt(receiver, transaction) {
  const isOurs = ({ data }) => data.includes(transaction);
  return outcomeOf(await until(() => receiver.messages.find(isOurs), 'a commitment report'));
}

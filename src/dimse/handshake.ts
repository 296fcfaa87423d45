/** Association establishment, as acceptor and as requestor. */

import type { Socket } from 'node:net';
import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { Association } from './association.js';
import { PduType } from './framer.js';
import { Connection } from './connection.js';
import { describeRejection, type Acceptance, type AssociationRequest, type RejectCode } from './negotiation.js';

/** The first PDU from the peer, under the ARTIM timer (PS3.8 9.1.5). */
async function firstControl(connection: Connection, timeoutMs: number, timeoutMessage: string) {
  const timer = setTimeout(
    () => connection.abort(new Failure('aborted', `${timeoutMessage} within ${timeoutMs / 1000} s`)),
    timeoutMs,
  );
  try {
    return await connection.controls.take();
  } finally {
    clearTimeout(timer);
  }
}

/** An incoming association request, to be accepted or rejected. */
export interface IncomingAssociation {
  request: AssociationRequest;
  /** The rejection to send if the caller's protocol version or application context is not supported. */
  unsupported?: RejectCode;
  accept(acceptance: Acceptance, timeoutMs: number): Association;
  reject(code: RejectCode): void;
}

/** Waits for an A-ASSOCIATE-RQ on a new connection. Anything else ends the connection and throws. */
export async function awaitAssociation(socket: Socket): Promise<IncomingAssociation> {
  const connection = new Connection(socket, [PduType.AssociateRequest]);
  const control = await firstControl(connection, Limits.associationRequestMs, 'No association request came');
  if (control?.type !== 'request') throw new Failure('aborted', 'No association request came');
  const { request, unsupported } = control;
  return {
    request,
    unsupported,
    accept(acceptance, timeoutMs) {
      if (!connection.ended) connection.write([connection.negotiator.accept(acceptance)]).catch(() => {});
      return new Association(connection, { contexts: acceptance.contexts, peerMaxPdu: request.maxPdu, timeoutMs });
    },
    reject(code) {
      if (!connection.ended)
        connection.finish(new Failure('rejected', 'The association was rejected'), connection.negotiator.reject(code));
    },
  };
}

/** Requests an association on a new connection. Throws 'rejected' or 'aborted' if none is established. */
export async function requestAssociation(
  socket: Socket,
  request: AssociationRequest,
  timeoutMs: number,
): Promise<Association> {
  const connection = new Connection(socket, [PduType.AssociateAccept, PduType.AssociateReject]);
  await connection.write([connection.negotiator.request(request)]);
  const control = await firstControl(connection, Math.min(timeoutMs, Limits.associationRequestMs), 'No answer came');
  if (control?.type === 'accept') {
    // Drop a context accepted with a syntax that we did not propose: what we sent on it would be mislabelled.
    const asked = (id: number) => request.proposals.find((proposal) => proposal.id === id);
    const contexts = control.contexts.filter(({ id, syntax }) => asked(id)?.syntaxes.includes(syntax));
    return new Association(connection, { contexts, peerMaxPdu: control.maxPdu, timeoutMs, isRequestor: true });
  }
  const why = control?.type === 'reject' ? describeRejection(control.code, request) : 'it gave no answer';
  const failure = new Failure('rejected', `${request.calledTitle} rejected the association: ${why}`);
  connection.finish(failure);
  throw failure;
}

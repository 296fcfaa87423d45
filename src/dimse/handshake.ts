/** Association establishment, as acceptor and as requestor. */

import type { Socket } from 'node:net';
import { TransientRejection, Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { Association } from './association.js';
import { Connection } from './connection.js';
import { describeRejection, Reject, type Acceptance, type AssociationRequest, type RejectCode } from './negotiation.js';
import { decodeRequest, encodeReject, encodeRequest } from './negotiator.js';

/** Decodes the first PDU from the peer, under the ARTIM timer (PS3.8 9.1.5). A failure ends the connection. */
async function readFirst<T>(
  connection: Connection,
  decode: (pdu: Buffer) => Promise<T>,
  timeoutMs: number,
  onTimeout: (after: string) => void,
): Promise<T> {
  const timer = setTimeout(onTimeout, timeoutMs, `within ${timeoutMs / 1000} s`);
  try {
    return await decode((await connection.controls.take()) as Buffer);
  } catch (error) {
    connection.fail(error);
    throw connection.ended ?? error;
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
  const connection = new Connection(socket, 'acceptor');
  const decoded = await readFirst(connection, decodeRequest, Limits.associationRequestMs, (after) =>
    connection.finish(new Failure('aborted', `No association request came ${after}`)),
  );
  const { request, unsupported } = decoded;
  return {
    request,
    unsupported,
    accept(acceptance, timeoutMs) {
      if (!connection.ended) connection.write([decoded.encodeAccept(acceptance)]).catch(() => {});
      return new Association(connection, { contexts: acceptance.contexts, peerMaxPdu: request.maxPdu, timeoutMs });
    },
    reject(code) {
      connection.finish(new Failure('rejected', 'The association was rejected'), encodeReject(code));
    },
  };
}

/** Requests an association on a new connection. Throws 'rejected' or 'aborted' if none is established. */
export async function requestAssociation(
  socket: Socket,
  request: AssociationRequest,
  timeoutMs: number,
): Promise<Association> {
  const connection = new Connection(socket, 'requestor');
  const { pdu, decodeAnswer } = encodeRequest(request);
  await connection.write([pdu]);
  const answer = await readFirst(connection, decodeAnswer, Math.min(timeoutMs, Limits.associationRequestMs), (after) =>
    connection.abort(new Failure('aborted', `No answer came ${after}`)),
  );
  if ('contexts' in answer) {
    // Drop a context accepted with a syntax that we did not propose: what we sent on it would be mislabelled.
    const asked = (id: number) => request.proposals.find((proposal) => proposal.id === id);
    const contexts = answer.contexts.filter(({ id, syntax }) => asked(id)?.syntaxes.includes(syntax));
    return new Association(connection, { contexts, peerMaxPdu: answer.maxPdu, timeoutMs, isRequestor: true });
  }
  const why = describeRejection(answer.rejection, request);
  const message = `${request.calledTitle} rejected the association: ${why}`;
  const failure =
    answer.rejection[0] === Reject.Congestion[0] ? new TransientRejection(message) : new Failure('rejected', message);
  connection.finish(failure);
  throw failure;
}

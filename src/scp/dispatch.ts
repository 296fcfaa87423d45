/** Passes each DIMSE request to its service's handler, and sends the responses. */

import type { Audit } from '../audit/audit.js';
import { isFailure } from '../base/errors.js';
import { plural } from '../base/text.js';
import { encodeMessage } from '../dicom/encode.js';
import type { Request } from '../dimse/association.js';
import { asErrorComment, RESPONSE, type Command } from '../dimse/command.js';
import { describeStatus, Refusal, Status, statusFor } from '../dimse/status.js';
import type { Handler, Reply, Service, Session } from '../service/service.js';
import { isAllowed, serviceFor } from './contexts.js';

/** A command must fit the context that it came on, since that is where its right was checked. */
function handlerFor({ context, command }: Request, { node }: Session, services: readonly Service[]): Handler {
  const service = serviceFor(services, context.sopClass);
  if ((command.AffectedSOPClassUID || command.RequestedSOPClassUID || context.sopClass) !== context.sopClass) {
    throw new Refusal(Status.SopClassNotSupported, 'SOP class is not that of the presentation context');
  }
  const handler = service?.handlers[command.CommandField];
  if (!service || !handler) throw new Refusal(Status.UnrecognizedOperation, 'This SOP class has no such operation');
  if (!isAllowed(service, node.rights))
    throw new Refusal(Status.NotAuthorized, `This node lacks the ${service.right} right`);
  return handler;
}

async function respond({ context, command }: Request, { association, node }: Session, reply: Reply): Promise<void> {
  const response: Command = {
    CommandField: command.CommandField | RESPONSE,
    MessageIDBeingRespondedTo: command.MessageID ?? 0,
    AffectedSOPClassUID: command.AffectedSOPClassUID || context.sopClass,
    AffectedSOPInstanceUID: command.AffectedSOPInstanceUID || command.RequestedSOPInstanceUID || undefined,
    Status: reply.status,
    ErrorComment: reply.comment && asErrorComment(reply.comment),
    ...reply.fields,
  };
  try {
    await association.send(
      context,
      response,
      reply.dataset && encodeMessage(reply.dataset, context.syntax, reply.requestedCharset, node),
    );
  } finally {
    reply.afterwards?.();
  }
}

/** Returns the refusal, if that was the answer. */
async function serve(request: Request, session: Session, services: readonly Service[]): Promise<string | undefined> {
  const { association, log } = session;
  try {
    const replies = handlerFor(request, session, services)(request, session);
    if (replies instanceof Promise) await respond(request, session, await replies);
    else for await (const reply of replies) await respond(request, session, reply);
  } catch (error) {
    if (isFailure(error, 'aborted')) return void association.abort(error.message);
    const status = statusFor(error, request.command.CommandField);
    const comment = isFailure(error) ? error.message : 'Internal error; see the log of the archive';
    const about = { sopClassUid: request.context.sopClass, sopInstanceUid: request.command.AffectedSOPInstanceUID };
    const level = isFailure(error) && error.kind !== 'resources' ? 'warn' : 'error';
    const refusal = describeStatus({ Status: status, ErrorComment: comment });
    log[level]({ ...about, err: isFailure(error) ? undefined : error }, `Refused a request with ${refusal}`);
    // A refusal may go out before the data set has all come (PS3.7 9.3.1.3); the rest is read and dropped.
    request.body?.discard();
    await respond(request, session, { status, comment }).catch(() => {});
    return refusal;
  } finally {
    request.body?.discard();
  }
  return undefined;
}

/** Serves an association's requests, one at a time, until the peer releases it or it ends. Returns how many. */
export async function dispatch(session: Session, services: readonly Service[], audit: Audit): Promise<number> {
  let [count, refused] = [0, 0];
  let firstRefusal: string | undefined;
  for (let request; (request = await session.association.nextRequest()); count++) {
    const refusal = await serve(request, session, services);
    if (refusal) refused++;
    firstRefusal ??= refusal;
  }
  // Many devices show no Error Comment, and their administrator does not read our log.
  if (firstRefusal) {
    const which = refused > 1 ? ', the first' : '';
    audit.record(session.caller, 'refuse', `${refused} of ${plural(count, 'request')}${which} with ${firstRefusal}`);
  }
  return count;
}

import { isFailure } from '../base/errors.js';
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

async function serve(request: Request, session: Session, services: readonly Service[]): Promise<void> {
  const { association, log } = session;
  try {
    const replies = handlerFor(request, session, services)(request, session);
    if (replies instanceof Promise) await respond(request, session, await replies);
    else for await (const reply of replies) await respond(request, session, reply);
  } catch (error) {
    if (isFailure(error, 'aborted')) return association.abort(error.message);
    const status = statusFor(error, request.command.CommandField);
    const comment = isFailure(error) ? error.message : 'Internal error; see the log of the archive';
    const about = { sopClassUid: request.context.sopClass, sopInstanceUid: request.command.AffectedSOPInstanceUID };
    const level = isFailure(error) && error.kind !== 'resources' ? 'warn' : 'error';
    log[level](
      { ...about, err: isFailure(error) ? undefined : error },
      `Refused a request with ${describeStatus({ Status: status, ErrorComment: comment })}`,
    );
    // A refusal may go out before the data set has all come (PS3.7 9.3.1.3); the rest is read and dropped.
    request.body?.discard();
    await respond(request, session, { status, comment }).catch(() => {});
  } finally {
    request.body?.discard();
  }
}

/** Serves an association's requests, one at a time, until the peer releases it or it ends. Returns how many. */
export async function dispatch(session: Session, services: readonly Service[]): Promise<number> {
  let count = 0;
  for (let request; (request = await session.association.nextRequest()); count++)
    await serve(request, session, services);
  return count;
}

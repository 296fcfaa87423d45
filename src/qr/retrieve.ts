/** C-MOVE and C-GET as SCP. */

import { Tally, type Audit } from '../audit/audit.js';
import { collect, within } from '../base/async.js';
import { isFailure } from '../base/errors.js';
import { Dataset } from '../dicom/dataset.js';
import type { Request } from '../dimse/association.js';
import { Refusal, Status } from '../dimse/status.js';
import type { Values } from '../model/keys.js';
import type { Model } from '../model/models.js';
import type { NodeTable } from '../nodes/table.js';
import type { SendAe, SubOperation } from '../scu/send.js';
import { datasetOf, type Reply, type Session } from '../service/service.js';
import type { IndexReader, StoredInstance } from '../storage/index/index.js';
import { parseRetrieval } from './identifier.js';

export interface RetrieveParts {
  index: IndexReader;
  nodes: NodeTable;
  sendAe: SendAe;
  audit: Audit;
  settings: { pendingIntervalSeconds: number };
}

/** The counts have the VR US: 16 bits. */
const capped = (count: number) => Math.min(count, 0xffff);

/** The counts of sub-operations, and the responses that report them (PS3.4 C.4.2.1.4 to C.4.2.1.9). */
class Counts {
  private completed = 0;
  private warning = 0;
  private readonly failed: string[] = [];
  private firstFailure?: string;

  constructor(private remaining: number) {}

  add({ instance, outcome, failure }: SubOperation<StoredInstance>): void {
    this.remaining--;
    if (outcome === 'failed') this.failed.push(instance.sopInstanceUid);
    else this[outcome]++;
    this.firstFailure ??= failure?.message;
  }

  pending(): Reply {
    return { status: Status.Pending, fields: this.fields(true) };
  }

  final(cancelled: boolean): Reply {
    const { completed, warning, failed } = this;
    let status: number = Status.Success;
    if (cancelled && this.remaining > 0) status = Status.Cancel;
    else if (failed.length > 0 && completed + warning === 0) status = Status.OutOfResourcesSubOperations;
    else if (failed.length + warning > 0) status = Status.SubOperationsHadProblems;
    const listed = failed.length > 0 || status === Status.SubOperationsHadProblems;
    return {
      status,
      fields: this.fields(status === Status.Cancel),
      dataset: listed ? Dataset.of({ FailedSOPInstanceUIDList: failed.join('\\') }) : undefined,
      comment: this.firstFailure,
    };
  }

  private fields(withRemaining: boolean) {
    return {
      NumberOfRemainingSuboperations: withRemaining ? capped(this.remaining) : undefined,
      NumberOfCompletedSuboperations: capped(this.completed),
      NumberOfFailedSuboperations: capped(this.failed.length),
      NumberOfWarningSuboperations: capped(this.warning),
    };
  }
}

/** An issuer picks among the patients that share an ID. It is not matched per study, since some studies have none. */
async function instancesFor({ IssuerOfPatientID, ...keys }: Values, index: IndexReader): Promise<StoredInstance[]> {
  if (!IssuerOfPatientID) return collect(index.instances(keys));
  const found: StoredInstance[][] = [];
  for await (const { id } of index.search({ level: 'PATIENT', keys: { ...keys, IssuerOfPatientID } }))
    found.push(await collect(index.instances(keys, { level: 'PATIENT', id })));
  return found.flat();
}

interface Retrieval {
  keys: Values;
  /** For the audit trail and the log. */
  how: string;
  send: (instances: StoredInstance[]) => AsyncGenerator<SubOperation<StoredInstance>>;
  /** Whether the next instance starts before the response to the last. On a shared association it would overtake that. */
  eager: boolean;
}

/** Finds the instances, has `send` send them, and responds after each one and on a timer. */
async function* retrieve(
  request: Request,
  session: Session,
  { index, audit, settings }: RetrieveParts,
  { keys, how, send, eager }: Retrieval,
): AsyncGenerator<Reply> {
  const instances = await index.betweenEdits(() => instancesFor(keys, index));
  const counts = new Counts(instances.length);
  const sent = new Tally(audit, session.caller, 'retrieve', how);
  const subOperations = send(instances);
  let logged: unknown;
  try {
    for (let next: ReturnType<typeof subOperations.next> | undefined; ;) {
      next ??= subOperations.next();
      const step = await within(settings.pendingIntervalSeconds * 1000, next);
      if (step?.done) break;
      if (step) {
        next = eager ? subOperations.next() : undefined;
        const { instance, failure } = step.value;
        counts.add(step.value);
        if (!failure) sent.add(instance);
        else if (failure !== logged)
          session.log.warn({ sopInstanceUid: instance.sopInstanceUid, cause: failure.message }, `Not sent ${how}`);
        logged = failure;
      }
      yield counts.pending();
    }
  } finally {
    await subOperations.return(undefined);
    sent.record();
  }
  yield counts.final(request.cancelled.aborted);
}

/** C-MOVE as SCP (PS3.4 C.4.2.3). */
export async function* move(
  request: Request,
  session: Session,
  model: Model,
  parts: RetrieveParts,
): AsyncGenerator<Reply> {
  const keys = parseRetrieval(await datasetOf(request, session), model);
  const { MoveDestination = '', MessageID } = request.command;
  const destination = await parts.nodes.moveDestination(MoveDestination, session.caller).catch((error: unknown) => {
    throw isFailure(error, 'not-found') ? new Refusal(Status.MoveDestinationUnknown, error.message) : error;
  });
  const options = {
    callingTitle: session.calledTitle,
    originator: { title: session.caller.name, messageId: MessageID },
    signal: request.cancelled,
  };
  const send = (instances: StoredInstance[]) => parts.sendAe.send(destination, instances, options);
  yield* retrieve(request, session, parts, { keys, how: `by C-MOVE to ${destination.aeTitle}`, send, eager: true });
}

/**
 * C-GET as SCP (PS3.4 C.4.3.3). Many viewers never propose the SCP role, so a context is left out only if the role was
 * declined.
 */
export async function* get(
  request: Request,
  session: Session,
  model: Model,
  parts: RetrieveParts,
): AsyncGenerator<Reply> {
  const keys = parseRetrieval(await datasetOf(request, session), model);
  const { association, node } = session;
  const contexts = association.contexts.filter(({ roles }) => roles?.scp !== false);
  const options = { signal: request.cancelled, toUtf8: node.sendUtf8, isPeers: true };
  const send = (instances: StoredInstance[]) => parts.sendAe.sendOver(association, contexts, instances, options);
  yield* retrieve(request, session, parts, { keys, how: 'by C-GET', send, eager: false });
}

/** One C-MOVE or C-GET as SCU (PS3.4 C.4.2.2, C.4.3.2), into this archive. */

import { Tally, type Audit } from '../audit/audit.js';
import { Failure, isFailure, messageOf } from '../base/errors.js';
import { plural } from '../base/text.js';
import type { Association, Request } from '../dimse/association.js';
import { asErrorComment, Operation, RESPONSE, type Command } from '../dimse/command.js';
import type { Proposal } from '../dimse/negotiation.js';
import { describeStatus, isWarning, Status, statusFor } from '../dimse/status.js';
import type { Level, Values } from '../model/keys.js';
import { STUDY_ROOT, type Model } from '../model/models.js';
import { canonicalHost } from '../nodes/hosts.js';
import type { Destination } from '../nodes/node.js';
import type { Ingest } from '../storage/archive/index.js';
import type { Dialer } from './dialer.js';
import { exchange, identifier, openChannel } from './find-session.js';
import { storageContexts } from './get-contexts.js';

export interface Progress {
  completed: number;
  failed: number;
  warning: number;
  remaining: number;
  /** The node gave no counts for some request, as it need not, so more may have arrived. */
  uncounted?: true;
}

/** What a C-GET stores its instances with. */
export interface Receiver {
  ingest: Pick<Ingest, 'store'>;
  audit: Audit;
}

export interface TransferRequest {
  keys: Values;
  level: Level;
  model?: Model;
  /** For a C-GET. `classes` are those of the instances, if they are known. */
  get?: Receiver & { classes?: readonly string[] };
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export interface Transferred extends Progress {
  /** The final response, unless it was a success or a cancel. */
  refusal?: Command;
  /** Why we did not store an instance that a C-GET brought. */
  notStored?: Failure;
}

export const NOTHING_YET: Progress = { completed: 0, failed: 0, warning: 0, remaining: 0 };

export function added(before: Progress, more: Progress): Progress {
  return {
    ...((before.uncounted ?? more.uncounted) && { uncounted: true }),
    completed: before.completed + more.completed,
    failed: before.failed + more.failed,
    warning: before.warning + more.warning,
    remaining: more.remaining,
  };
}

async function request(
  dialer: Dialer,
  node: Destination,
  { keys, level, model = STUDY_ROOT, get, signal, onProgress }: TransferRequest,
  more?: Proposal[],
): Promise<Transferred> {
  const query = identifier(model, level, keys);
  const [sopClass, name] = get ? [model.get, `${model.name} C-GET`] : [model.move, `${model.name} retrieval`];
  const fields = get
    ? { CommandField: Operation.CGet }
    : { CommandField: Operation.CMove, MoveDestination: dialer.ourTitle };
  const channel = await openChannel(dialer, node, { name, sopClass, more, longTimeout: true, signal });
  const serving = get && storeAll(channel.association, node, get);
  let progress: Progress = { ...NOTHING_YET, uncounted: true };
  const count = (response: Command) => {
    if (response.NumberOfCompletedSuboperations === undefined) return;
    progress = {
      completed: response.NumberOfCompletedSuboperations,
      failed: response.NumberOfFailedSuboperations ?? 0,
      warning: response.NumberOfWarningSuboperations ?? 0,
      remaining: response.NumberOfRemainingSuboperations ?? 0,
    };
    onProgress?.(progress);
  };
  const final = await exchange(channel, { fields, query, signal }, ({ command }) => count(command)).finally(
    async () => {
      await channel.association.release();
      await serving;
    },
  );
  count(final);
  // A warning is harmless only where counts show that nothing failed.
  const isHarmless = isWarning(final.Status) && final.NumberOfCompletedSuboperations !== undefined;
  const isGood = final.Status === Status.Success || isHarmless || (final.Status === Status.Cancel && signal?.aborted);
  const { stored = 0, notStored } = (await serving) ?? {};
  if (get && progress.uncounted) progress = { ...progress, completed: stored };
  return { ...progress, refusal: isGood ? undefined : final, notStored };
}

/** Serves the C-STOREs of a C-GET, under the same rules as any from that node. */
async function storeAll(association: Association, node: Destination, { ingest, audit }: Receiver) {
  const sender = { via: 'dimse', title: node.aeTitle, host: canonicalHost(node.callHost ?? node.host) } as const;
  const tally = new Tally(audit, { name: sender.title, address: sender.host }, 'store', 'by C-GET');
  const outcome: { stored: number; notStored?: Failure } = { stored: 0 };
  async function store({ command, context, body }: Request): Promise<Partial<Command>> {
    try {
      if (command.CommandField !== Operation.CStore || !body)
        throw new Failure('unreadable', 'It is no C-STORE with a data set');
      const { syntax, sopClass: sopClassUid } = context;
      const source = { sender, areaId: node.areaId, policy: node, mayCorrect: true };
      const { values } = await ingest.store(body, {
        ...source,
        syntax,
        sopClassUid,
        sopInstanceUid: command.AffectedSOPInstanceUID ?? '',
      });
      tally.add({ patientId: values.PatientID, studyUid: values.StudyInstanceUID });
      outcome.stored++;
      return { Status: Status.Success };
    } catch (error) {
      body?.discard();
      if (!isFailure(error, 'aborted'))
        outcome.notStored ??= isFailure(error) ? error : new Failure('resources', messageOf(error));
      return { Status: statusFor(error, Operation.CStore), ErrorComment: asErrorComment(messageOf(error)) };
    }
  }
  for (let next; (next = await association.nextRequest());) {
    const { CommandField, MessageID = 0, AffectedSOPClassUID, AffectedSOPInstanceUID } = next.command;
    const about = { MessageIDBeingRespondedTo: MessageID, AffectedSOPClassUID, AffectedSOPInstanceUID };
    const response = { ...about, ...(await store(next)), CommandField: CommandField | RESPONSE };
    await association.send(next.context, response).catch(() => {});
  }
  tally.record();
  return outcome;
}

/** Throws 'unreachable', 'rejected', 'refused' or 'aborted' if there is no final response. */
export async function transfer(dialer: Dialer, node: Destination, wanted: TransferRequest): Promise<Transferred> {
  if (!wanted.get) return request(dialer, node, wanted);
  // Each association takes some classes, and the node counts the instances of the others as failed.
  const { get, signal } = wanted;
  let [arrived, total] = [0, 0];
  const results: Transferred[] = [];
  for (const contexts of storageContexts(get.classes)) {
    const onProgress = ({ completed, warning, failed, remaining }: Progress) =>
      wanted.onProgress?.({
        ...NOTHING_YET,
        completed: arrived + completed + warning,
        remaining: Math.max(0, remaining + failed - arrived),
      });
    const result = await request(dialer, node, { ...wanted, onProgress }, contexts);
    results.push(result);
    arrived += result.completed + result.warning;
    total = Math.max(total, result.completed + result.warning + result.failed + result.remaining);
    const mayHaveMore = arrived < total || result.uncounted === true || (total === 0 && result.refusal !== undefined);
    if (signal?.aborted || !mayHaveMore) break;
  }
  const failed = signal?.aborted ? 0 : Math.max(0, total - arrived);
  // A refusal is harmless only if it was for the instances of other classes, and those have come since.
  const isHarmless = (each: Transferred) =>
    failed === 0 && arrived > 0 && (each.failed + each.remaining > 0 || (each.completed === 0 && results.length > 1));
  const refusal = results.find((each) => each.refusal && !isHarmless(each))?.refusal;
  return {
    ...NOTHING_YET,
    completed: arrived,
    failed,
    refusal,
    notStored: results.find((each) => each.notStored)?.notStored,
  };
}

/** Why not everything came, in words. Undefined if the node reports that it did. */
export function problemOf(
  result: Transferred,
  title: string,
  how: { ourTitle: string; isGet: boolean },
): string | undefined {
  const { completed, warning, failed, refusal, notStored } = result;
  if (refusal?.Status === Status.MoveDestinationUnknown)
    return `${title} refused the retrieve: it does not know ${how.ourTitle} as a destination. Enter our title, host and port there.`;
  const arrived = completed + warning;
  const sentences = [
    refusal && `${title} refused the retrieve with ${describeStatus(refusal)}.`,
    failed > 0 && `${plural(failed, 'instance')} failed and ${arrived} arrived.`,
    notStored && `We did not store one: ${notStored.message}.`,
    !how.isGet && arrived === 0 && failed > 0 && `Check that ${title} can reach us, and has the store right here.`,
  ];
  return sentences.filter(Boolean).join(' ') || undefined;
}

/** C-STORE as SCU (PS3.4 B), for C-MOVE, C-GET, forwarding and `filmroom send`. */

import { Failure, isFailure, messageOf, PeerAbort } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { otherClassIn } from '../dicom/dataset-class.js';
import { STORAGE_CLASSES } from '../dicom/storage-classes.js';
import { isVideo, syntaxName } from '../dicom/syntaxes.js';
import type { Association } from '../dimse/association.js';
import { Operation, type Command } from '../dimse/command.js';
import type { Context } from '../dimse/negotiation.js';
import { describeStatus, isWarning, Status } from '../dimse/status.js';
import type { InstanceReader, OpenInstance } from '../storage/archive/index.js';
import type { StoredFile } from '../storage/index/index.js';
import type { Address, Dialer } from './dialer.js';
import { classesOf, contextFor, isTooLong, planAssociations, type Kind } from './plan.js';
import { ReadAhead } from './read-ahead.js';

/** How one C-STORE went. */
export interface SubOperation<T> {
  instance: T;
  outcome: 'completed' | 'warning' | 'failed';
  /**
   * Why it failed. The kinds 'unreachable', 'rejected', 'aborted' and 'resources' may be temporary; the others are
   * permanent.
   */
  failure?: Failure;
}

export interface SendOptions<T = never> {
  /** Each instance is given to it before any of its bytes are read to be sent. */
  deidentifier?: { apply(opened: OpenInstance, instance: T): Promise<void> };
  /** One of our titles. */
  callingTitle?: string;
  /** The C-MOVE that this serves. */
  originator?: { title: string; messageId?: number };
  /** Stops after the instance that is on its way. Those not tried get no outcome. */
  signal?: AbortSignal;
}

interface SendOverOptions<T> extends SendOptions<T> {
  toUtf8?: boolean;
  /** The association is the peer's, as in a C-GET: its contexts are all that there is, and an abort ends everything. */
  isPeers?: boolean;
}

/** The data set names a class that was not proposed. */
class ClassNotProposed extends Failure {
  constructor(readonly datasetClassUid: string) {
    super('unsupported', `No context was proposed for ${datasetClassUid}`);
  }
}

function tooLong(keyword: string, receiver: string): Failure {
  return new Failure('unsupported', `${keyword} has over ${Limits.uidCharacters} characters${receiver}`);
}

function notTaken(kind: Kind, contexts: readonly Context[]): Failure {
  const classes = classesOf(kind);
  const [name = ''] = classes.map((uid) => STORAGE_CLASSES.get(uid) ?? uid);
  const what = contexts.some(({ sopClass }) => classes.includes(sopClass))
    ? `${syntaxName(kind.syntax)}, which cannot be converted`
    : `${name} as ${syntaxName(kind.syntax)} or uncompressed`;
  return new Failure('unsupported', `The receiver does not take ${what}`);
}

function failed<T>(instance: T, error: unknown): SubOperation<T> {
  const failure = isFailure(error) ? error : new Failure('resources', messageOf(error), { cause: error });
  return { instance, outcome: 'failed', failure };
}

function outcomeOf<T>(instance: T, response: Command): SubOperation<T> {
  const { Status: status = Status.ProcessingFailure } = response;
  if (status === Status.Success) return { instance, outcome: 'completed' };
  if (isWarning(status)) return { instance, outcome: 'warning' };
  const kind = status >>> 8 === Status.OutOfResources >>> 8 ? 'resources' : 'refused';
  return failed(instance, new Failure(kind, `The receiver refused it with ${describeStatus(response)}`));
}

/** The Send application entity. It tries each instance once. */
export class SendAe {
  constructor(
    private readonly reader: InstanceReader,
    private readonly dialer: Dialer,
  ) {}

  /** Opens associations to a node, and yields an outcome for each instance. It never throws. */
  send<T extends StoredFile>(
    node: Address & { sendUtf8?: boolean },
    instances: readonly T[],
    options: SendOptions<T> = {},
  ): AsyncGenerator<SubOperation<T>> {
    return this.arrange(instances, (arranged) => this.callAndSend(node, arranged, options));
  }

  /**
   * Hands the instances to `send`, which opens associations for them, and yields one outcome for each.
   *
   * The index does not know whether a data set names another class. Video, where that is common, is looked at first.
   * Opening every file twice would slow each move, so any other is found as it is read, and goes in a second round.
   */
  async *arrange<T extends StoredFile>(
    instances: readonly T[],
    send: (instances: T[]) => AsyncGenerator<SubOperation<T>>,
  ): AsyncGenerator<SubOperation<T>> {
    const [usual, last, again]: [T[], T[], T[]] = [[], [], []];
    for (const instance of instances) {
      if (isTooLong(instance.sopClassUid)) yield failed(instance, tooLong('SOPClassUID', ''));
      // A lenient receiver takes these, and a strict one aborts when it has all the others.
      else if (isTooLong(instance.sopInstanceUid)) last.push(instance);
      else usual.push(isVideo(instance.syntax) ? await this.withDatasetClass(instance) : instance);
    }
    for await (const result of send([...usual, ...last])) {
      const { instance, failure } = result;
      if (failure instanceof ClassNotProposed) again.push({ ...instance, datasetClassUid: failure.datasetClassUid });
      else yield result;
    }
    if (again.length > 0) yield* send(again);
  }

  private async withDatasetClass<T extends StoredFile>(instance: T): Promise<T & Kind> {
    const read = this.reader.use(instance, 'header', (file) => otherClassIn(file, instance.sopClassUid));
    // A file that cannot be opened fails when its turn comes.
    return { ...instance, datasetClassUid: await read.catch(() => undefined) };
  }

  private async *callAndSend<T extends StoredFile>(
    node: Address & { sendUtf8?: boolean },
    instances: readonly T[],
    options: SendOptions<T>,
  ): AsyncGenerator<SubOperation<T>> {
    let fatal: unknown;
    let aborts = 0;
    for (const plan of planAssociations(instances)) {
      let left = plan.instances;
      while (left.length > 0 && !fatal && !options.signal?.aborted) {
        let association: Association | undefined;
        try {
          association = await this.dialer.call(node, plan.proposals, options);
          let last: SubOperation<T> | undefined;
          let tried = 0;
          for await (last of this.sendOver(association, association.contexts, left, {
            ...options,
            toUtf8: node.sendUtf8,
          })) {
            tried++;
            if (!last.failure) aborts = 0;
            yield last;
          }
          left = left.slice(tried);
          // A file that fails in mid-stream ends the association, as does one that the receiver aborts on. The rest can
          // go on a new one.
          const failedAlone =
            last?.failure instanceof PeerAbort
              ? ++aborts < Limits.abortsInARow
              : last?.failure && last.failure.kind !== 'aborted';
          if (!association.isOpen && !failedAlone)
            fatal = last?.failure ?? new Failure('aborted', 'The receiver ended the association');
        } catch (error) {
          // Another association's contexts may be acceptable where these were not.
          if (isFailure(error, 'rejected')) for (const instance of left.splice(0)) yield failed(instance, error);
          else fatal = error;
        } finally {
          await association?.release();
        }
      }
      if (options.signal?.aborted) return;
      for (const instance of left) yield failed(instance, fatal);
    }
  }

  /** Sends on an existing association, for as long as it stays open. */
  async *sendOver<T extends StoredFile>(
    association: Association,
    contexts: readonly Context[],
    instances: readonly T[],
    options: SendOverOptions<T>,
  ): AsyncGenerator<SubOperation<T>> {
    const { originator, signal } = options;
    const ahead = new ReadAhead(instances, (instance) => this.prepare(instance, contexts, options));
    try {
      for (const instance of instances) {
        if (signal?.aborted || !association.isOpen) return;
        let opened: OpenInstance | undefined;
        let result: SubOperation<T>;
        try {
          const prepared = await ahead.next();
          const { context, data } = prepared;
          opened = prepared.opened;
          const command = {
            CommandField: Operation.CStore,
            Priority: 0,
            AffectedSOPClassUID: context.sopClass,
            AffectedSOPInstanceUID: opened.sopInstanceUid,
            MoveOriginatorApplicationEntityTitle: originator?.title,
            MoveOriginatorMessageID: originator?.messageId,
          };
          result = outcomeOf(instance, (await association.ask(context, command, data)).command);
          if (association.hasSentAll) opened.recycle();
        } catch (error) {
          const isUidsFault = isFailure(error, 'aborted') && isTooLong(instance.sopInstanceUid) && opened;
          result = failed(instance, isUidsFault ? tooLong('SOPInstanceUID', '; the receiver aborted') : error);
        }
        opened?.close().catch(() => {});
        yield result;
      }
    } finally {
      ahead.dispose(({ opened }) => opened.close());
    }
  }

  private async prepare<T extends StoredFile>(
    instance: T & Kind,
    contexts: readonly Context[],
    { toUtf8, isPeers, deidentifier }: SendOverOptions<T>,
  ) {
    if (isPeers && isTooLong(instance.sopInstanceUid)) throw tooLong('SOPInstanceUID', '');
    const opened = await this.reader.open(instance, 'whole');
    try {
      const datasetClassUid = await otherClassIn(opened.file, instance.sopClassUid);
      const kind = { sopClassUid: instance.sopClassUid, syntax: instance.syntax, datasetClassUid };
      const context = contextFor(kind, contexts);
      if (datasetClassUid && context?.sopClass !== datasetClassUid && !instance.datasetClassUid && !isPeers)
        throw new ClassNotProposed(datasetClassUid);
      if (!context) throw notTaken(kind, contexts);
      await deidentifier?.apply(opened, instance);
      return { context, opened, data: await opened.dataSet({ syntax: context.syntax, toUtf8 }) };
    } catch (error) {
      await opened.close();
      throw error;
    }
  }
}

/** C-STORE as SCU (PS3.4 B), for C-MOVE, C-GET, forwarding and `filmroom send`. */

import { Failure, isFailure, messageOf } from '../base/errors.js';
import { STORAGE_CLASSES } from '../dicom/storage-classes.js';
import { syntaxName } from '../dicom/syntaxes.js';
import type { Association } from '../dimse/association.js';
import { Operation, type Command } from '../dimse/command.js';
import type { Context } from '../dimse/negotiation.js';
import { describeStatus, isWarning, Status } from '../dimse/status.js';
import type { InstanceReader, OpenInstance } from '../storage/archive/index.js';
import type { StoredFile } from '../storage/index/index.js';
import type { Address, Dialer } from './dialer.js';
import { contextFor, planAssociations } from './plan.js';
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

export interface SendOptions {
  /** One of our titles. */
  callingTitle?: string;
  /** The C-MOVE that this serves. */
  originator?: { title: string; messageId?: number };
  /** Stops after the instance that is on its way. Those not tried get no outcome. */
  signal?: AbortSignal;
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
  async *send<T extends StoredFile>(
    node: Address & { sendUtf8?: boolean },
    instances: readonly T[],
    options: SendOptions = {},
  ): AsyncGenerator<SubOperation<T>> {
    let fatal: unknown;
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
            yield last;
          }
          left = left.slice(tried);
          // A file that fails in mid-stream aborts the association, but the rest can go on a new one.
          const failedLocally = last?.failure && last.failure.kind !== 'aborted';
          if (!association.isOpen && !failedLocally)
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
    { originator, signal, toUtf8 }: SendOptions & { toUtf8?: boolean },
  ): AsyncGenerator<SubOperation<T>> {
    const ahead = new ReadAhead(instances, (instance) => this.prepare(instance, contexts, toUtf8));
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
            AffectedSOPClassUID: instance.sopClassUid,
            AffectedSOPInstanceUID: instance.sopInstanceUid,
            MoveOriginatorApplicationEntityTitle: originator?.title,
            MoveOriginatorMessageID: originator?.messageId,
          };
          result = outcomeOf(instance, (await association.ask(context, command, data)).command);
          if (association.hasSentAll) opened.recycle();
        } catch (error) {
          result = failed(instance, error);
        }
        opened?.close().catch(() => {});
        yield result;
      }
    } finally {
      ahead.dispose(({ opened }) => opened.close());
    }
  }

  private async prepare(instance: StoredFile, contexts: readonly Context[], toUtf8?: boolean) {
    const context = contextFor(instance, contexts);
    if (context) return { context, ...(await this.reader.openAs(instance, { syntax: context.syntax, toUtf8 })) };
    const { sopClassUid, syntax } = instance;
    const what = contexts.some(({ sopClass }) => sopClass === sopClassUid)
      ? `${syntaxName(syntax)}, which cannot be converted`
      : `${STORAGE_CLASSES.get(sopClassUid) ?? sopClassUid} as ${syntaxName(syntax)} or uncompressed`;
    throw new Failure('unsupported', `The receiver does not take ${what}`);
  }
}

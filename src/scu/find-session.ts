/** C-FIND as SCU (PS3.4 C.4.1.2), with any number of queries on one association. */

import { Failure } from '../base/errors.js';
import type { CharsetPolicy } from '../charset/index.js';
import { Dataset } from '../dicom/dataset.js';
import { decodeDataset } from '../dicom/decode.js';
import { findTag } from '../dicom/dictionary.js';
import { encodeMessage } from '../dicom/encode.js';
import { EXPLICIT_LITTLE, IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import type { Association, Response } from '../dimse/association.js';
import { Operation, type Command } from '../dimse/command.js';
import type { Context, Proposal } from '../dimse/negotiation.js';
import { describeStatus, isPending, isWarning, Status } from '../dimse/status.js';
import type { Level, Values } from '../model/keys.js';
import { STUDY_ROOT, type Model } from '../model/models.js';
import type { Address, Dialer } from './dialer.js';

export type Remote = Address & CharsetPolicy;

export interface Ending {
  /** `cut`: the node says that it left matches out. `success` is no proof that it did not. */
  kind: 'success' | 'cut' | 'refused';
  /** The final status, in words. */
  status: string;
  isWarning?: boolean;
}

/** A node that ignores a C-CANCEL gets this long. */
const CANCEL_WAIT_MS = 3000;

export function identifier(model: Model, level: Level, keys: Values): Dataset {
  if (!model.levels.includes(level)) throw new Failure('usage', `${model.name} has no ${level} level`);
  const dataset = Dataset.of({ QueryRetrieveLevel: level });
  for (const [name, value] of Object.entries(keys)) {
    const tag = findTag(name);
    if (tag === undefined) throw new Failure('usage', `${name} is not a DICOM keyword`);
    // The standard allows `*` for text only, and an empty value means the same for any key.
    dataset.set(tag, value === '*' ? '' : value);
  }
  return dataset;
}

export interface Channel {
  node: Remote;
  association: Association;
  context: Context;
}

/** Calls a node for one Query/Retrieve class. `name` is for the error if it does not offer that. */
export async function openChannel(
  dialer: Dialer,
  node: Remote,
  {
    name,
    sopClass,
    more = [],
    ...options
  }: { name: string; sopClass: string; more?: Proposal[]; longTimeout?: boolean; signal?: AbortSignal },
): Promise<Channel> {
  // Relational queries and retrieval, for a node that can do them (PS3.4 C.5).
  const extended = new Map([[sopClass, Buffer.from([1])]]);
  const proposals = [{ sopClass, syntaxes: [EXPLICIT_LITTLE, IMPLICIT_LITTLE] }, ...more];
  const association = await dialer.call(node, proposals, { ...options, extended });
  const context = association.contexts.find((each) => each.sopClass === sopClass);
  if (context) return { node, association, context };
  await association.release();
  throw new Failure('refused', `${node.aeTitle} refused ${name}: it does not offer it, or not to us`);
}

/** Makes a request, and returns its final response. `signal` cancels it. */
export async function exchange(
  { node, association, context }: Channel,
  { fields, query, signal }: { fields: Command; query: Dataset; signal?: AbortSignal },
  onPending: (response: Response) => unknown,
): Promise<Command> {
  const data = encodeMessage(query, context.syntax, query.text('SpecificCharacterSet') || undefined, node);
  const command = { ...fields, AffectedSOPClassUID: context.sopClass, Priority: 0 };
  let timer: NodeJS.Timeout | undefined;
  let isGivenUp = false;
  const giveUp = () => {
    timer = setTimeout(() => {
      isGivenUp = true;
      association.abort('The request was cancelled');
    }, CANCEL_WAIT_MS);
  };
  if (signal?.aborted) giveUp();
  else signal?.addEventListener('abort', giveUp);
  try {
    for await (const response of association.request(context, command, data, signal)) {
      if (!isPending(response.command.Status)) return response.command;
      await onPending(response);
    }
    throw new Failure('aborted', `${node.aeTitle} gave no final response`);
  } catch (error) {
    if (isGivenUp) return { ...fields, Status: Status.Cancel };
    // Its other responses would otherwise be taken for those of the next request.
    association.abort('The request was not read to its end');
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', giveUp);
  }
}

export class FindSession {
  private channel?: Channel;

  constructor(
    private readonly dialer: Dialer,
    readonly node: Remote,
    readonly signal?: AbortSignal,
    private readonly model: Model = STUDY_ROOT,
  ) {}

  /** Calls the node, unless the association is still open. Throws 'unreachable', 'rejected', 'refused' or 'aborted'. */
  async open(): Promise<Channel> {
    const { dialer, node, model, signal } = this;
    if (!this.channel?.association.isOpen) {
      await this.close();
      this.channel = await openChannel(dialer, node, { name: `${model.name} queries`, sopClass: model.find, signal });
    }
    return this.channel;
  }

  /** The next match is not read until `onMatch` is done. */
  async ask(level: Level, keys: Values, onMatch: (match: Dataset) => unknown, signal = this.signal): Promise<Ending> {
    const request = { fields: { CommandField: Operation.CFind }, query: identifier(this.model, level, keys), signal };
    const channel = await this.open();
    const final = await exchange(
      channel,
      request,
      ({ data }) => data && onMatch(decodeDataset(data, channel.context.syntax, { policy: this.node })),
    );
    const isCut = final.Status === Status.Cancel || isWarning(final.Status);
    const kind = final.Status === Status.Success ? 'success' : isCut ? 'cut' : 'refused';
    return { kind, status: describeStatus(final), isWarning: isWarning(final.Status) };
  }

  async close(): Promise<void> {
    await this.channel?.association.release();
  }
}

export async function withSession<T>(session: FindSession, work: (session: FindSession) => Promise<T>): Promise<T> {
  try {
    return await work(session);
  } finally {
    await session.close();
  }
}

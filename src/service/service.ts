/** The interface that each DICOM service implements, and helpers to read a request. */

import type { Actor, Tally } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Dataset } from '../dicom/dataset.js';
import { decodeDataset } from '../dicom/decode.js';
import type { Association, Request } from '../dimse/association.js';
import type { Command } from '../dimse/command.js';
import type { Node, Right } from '../nodes/node.js';

/** What a service knows of the association that a request came on. */
export interface Session {
  association: Association;
  /** The node that the caller matched. */
  node: Node;
  /** The calling AE title, and the address it came from. */
  caller: Actor;
  calledTitle: string;
  /** Audited once, when the association ends. */
  stored: Tally;
  log: Log;
}

export interface Reply {
  status: number;
  dataset?: Dataset;
  /** The Specific Character Set of the request, which `dataset` is written in where it fits. */
  requestedCharset?: string;
  comment?: string;
  /** More of the response's command set. */
  fields?: Partial<Command>;
  /** Called once the response is on its way. It must not throw. */
  afterwards?: () => void;
}

/** Gives one reply, or pending ones and then the final. What it throws becomes a status (see statusFor). */
export type Handler = (request: Request, session: Session) => Promise<Reply> | AsyncIterable<Reply>;

/** A DICOM service class that we provide. */
export interface Service {
  /** What a node needs to use it. Without one, any admitted node may. */
  right?: Right;
  offers(sopClass: string): boolean;
  syntaxes: readonly string[];
  /** By Operation. */
  handlers: Partial<Record<number, Handler>>;
  /** The answer to SOP Class Extended Negotiation. */
  negotiate?(sopClass: string, asked: Buffer): Buffer;
}

/** The data set of a request other than C-STORE, with its text read in the node's character set. */
export async function datasetOf({ body, context }: Request, { node }: Session): Promise<Dataset> {
  if (!body) throw new Failure('invalid', 'The request has no data set');
  return decodeDataset(await body.bytes(), context.syntax, { policy: node });
}

/** Matches come from memory, so a C-FIND pauses after this many: the responses are sent, and a C-CANCEL can be read. */
export const MATCHES_PER_TURN = 32;

/** The Specific Character Set of a request, for Reply.requestedCharset. */
export function charsetOf(dataset: Dataset): string | undefined {
  return dataset.has('SpecificCharacterSet') ? dataset.text('SpecificCharacterSet') : undefined;
}

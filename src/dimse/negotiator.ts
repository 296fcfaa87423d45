/**
 * The adapter to dcmjs-dimse, which encodes and decodes the PDUs of negotiation. The library never gets the socket: used
 * the usual way, it holds whole instances in memory, drops private elements, and has no back-pressure.
 */

import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import dcmjsDimse from 'dcmjs-dimse';
import { LRUCache } from 'lru-cache';
import { MiB } from '../base/limits.js';
import { IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION } from '../dicom/uids.js';
import { PduType, ProtocolError } from './framer.js';
import { addExtended, FIXED_PART, ItemType, readExtended, readItems, uidIn, withItems, type Item } from './items.js';
import {
  Reject,
  type Acceptance,
  type AssociationRequest,
  type Context,
  type RejectCode,
  type Roles,
} from './negotiation.js';

const { Scp, Implementation, association: classes, constants, log } = dcmjsDimse;
type LibraryAssociation = InstanceType<typeof classes.Association>;
type LibraryContext = InstanceType<typeof classes.PresentationContext>;

log.disableAll(false);
Implementation.setImplementationClassUid(IMPLEMENTATION_CLASS_UID);
Implementation.setImplementationVersion(IMPLEMENTATION_VERSION);

const APPLICATION_CONTEXT = '1.2.840.10008.3.1.1.1';
/** Turns the library's timers off, since we apply our own timeouts. */
const NEVER = 2 ** 31 - 1;

export interface DecodedRequest {
  /** Shared by all associations that began with the same bytes, and so never changed. */
  request: AssociationRequest;
  /** The rejection to send if the caller's protocol version or application context is not supported. */
  unsupported?: RejectCode;
  encodeAccept(acceptance: Acceptance): Buffer;
}

export type Answer = { contexts: Context[]; maxPdu: number } | { rejection: RejectCode };

/** Stands in for the socket. */
class MemorySocket extends Duplex {
  written: Buffer = Buffer.alloc(0);

  setTimeout(): this {
    return this;
  }

  override _read(): void {}

  override _write(pdu: Buffer, _encoding: string, done: () => void): void {
    this.written = pdu;
    done();
  }
}

/** An Scp that answers nothing by itself. It serves for one PDU. */
class Codec extends Scp {
  declare association: LibraryAssociation | undefined;

  constructor(readonly memory = new MemorySocket()) {
    super(memory as unknown as Socket, { pduTimeout: NEVER, associationTimeout: NEVER });
  }

  override associationRequested(): void {}
}

/** The library formats each association for its log even when logging is off, which takes most of its time. */
classes.Association.prototype.toString = () => '';

function encode(association: LibraryAssociation | undefined, send: (codec: Codec) => void): Buffer {
  const codec = Object.assign(new Codec(), { association });
  try {
    send(codec);
    return codec.memory.written;
  } finally {
    codec.memory.destroy();
  }
}

/** Returns what the library reports with `event`. */
function decode<T>(pdu: Buffer, event: string, association?: LibraryAssociation): Promise<T> {
  const codec = Object.assign(new Codec(), { association });
  return new Promise<T>((resolve, reject) => {
    codec.on(event, (detail: unknown) => resolve(detail as T));
    codec.on('networkError', () => reject(new ProtocolError('An association PDU is malformed')));
    codec.memory.push(pdu);
  }).finally(() => codec.memory.destroy());
}

function contextsOf(association: LibraryAssociation): LibraryContext[] {
  return association.getPresentationContexts().map(({ context }) => context);
}

/** A device written in C may send uninitialised memory after the NUL that ends an AE title. */
function upToNul(title: string): string {
  return title.replace(/ *\0.*/s, '');
}

/** The library keeps a class's roles on its first context. */
function rolesByClass(association: LibraryAssociation): Map<string, Roles> {
  const withRoles = contextsOf(association).filter((context) => context.getUserRole() !== undefined);
  return new Map(
    withRoles.map((context) => [
      context.getAbstractSyntaxUid(),
      { scu: context.getUserRole(), scp: context.getProviderRole() },
    ]),
  );
}

function setRoles(association: LibraryAssociation, wanted: readonly { sopClass: string; roles?: Roles }[]): void {
  const left = new Map(wanted.map(({ sopClass, roles }) => [sopClass, roles]));
  for (const context of contextsOf(association)) {
    const roles = left.get(context.getAbstractSyntaxUid());
    left.delete(context.getAbstractSyntaxUid());
    context.setUserRole(roles?.scu as boolean);
    context.setProviderRole(roles?.scp as boolean);
  }
}

/** The library renumbers contexts whose IDs do not ascend, and would answer for the wrong ones. */
function inContextOrder(items: Item[]): Item[] {
  const rank = ({ type, body }: Item) => type * 256 + (type === ItemType.Proposal ? (body[0] ?? 0) : 0);
  const ids = items.filter(({ type }) => type === ItemType.Proposal).map(rank);
  if (new Set(ids).size < ids.length) throw new ProtocolError('Two presentation contexts have one ID');
  return items.toSorted((a, b) => rank(a) - rank(b));
}

/** Unknown items must be ignored (PS3.8 9.3.1). They are left out, since the library would misparse them. */
function knownItems(pdu: Buffer, isContext: (item: Item) => boolean): Item[] {
  const isKnown = (item: Item) =>
    item.type === ItemType.ApplicationContext || item.type === ItemType.UserInformation || isContext(item);
  return inContextOrder(readItems(pdu.subarray(FIXED_PART)).filter(isKnown));
}

function encodeAccept(association: LibraryAssociation, { contexts, refused, extended, maxPdu }: Acceptance): Buffer {
  for (const { id, syntax } of contexts) {
    association.getPresentationContext(id).setResult(constants.PresentationContextResult.Accept, syntax);
  }
  for (const [id, result] of refused) association.getPresentationContext(id).setResult(result);
  setRoles(association, contexts);
  // Without an Asynchronous Operations Window item, one operation runs at a time (PS3.7 D.3.3.3).
  association.setNegotiateAsyncOps(false);
  // The library advertises the smaller of these two values. The first is the peer's maximum until we replace it.
  association.setMaxPduLength(maxPdu);
  Implementation.setMaxPduLength(maxPdu);
  return addExtended(
    encode(association, (codec) => codec.sendAssociationAccept()),
    extended,
  );
}

async function decodeNewRequest(pdu: Buffer): Promise<DecodedRequest> {
  const items = knownItems(pdu, ({ type }) => type === ItemType.Proposal);
  const extended = readExtended(items);
  const association = await decode<LibraryAssociation>(withItems(pdu, items), 'associationRequested');
  const roles = rolesByClass(association);
  const request: AssociationRequest = {
    callingTitle: upToNul(association.getCallingAeTitle()),
    calledTitle: upToNul(association.getCalledAeTitle()),
    maxPdu: association.getMaxPduLength(),
    extended,
    proposals: contextsOf(association).map((context) => ({
      id: context.getPresentationContextId(),
      sopClass: context.getAbstractSyntaxUid(),
      syntaxes: [...context.getTransferSyntaxUids()],
      roles: roles.get(context.getAbstractSyntaxUid()),
    })),
  };
  const isDicom = items.some(
    ({ type, body }) => type === ItemType.ApplicationContext && uidIn(body) === APPLICATION_CONTEXT,
  );
  const isVersion1 = (pdu.readUInt16BE(6) & 1) === 1;
  let last: { acceptance: string; pdu: Buffer } | undefined;
  return {
    request,
    unsupported: !isVersion1 ? Reject.ProtocolVersion : isDicom ? undefined : Reject.ApplicationContext,
    encodeAccept(decided) {
      const acceptance = JSON.stringify([
        decided.contexts,
        [...decided.refused],
        [...decided.extended],
        decided.maxPdu,
      ]);
      if (last?.acceptance !== acceptance) last = { acceptance, pdu: encodeAccept(association, decided) };
      return last.pdu;
    },
  };
}

/** A device that opens an association for each image sends the same request each time. It is still judged each time. */
const recentRequests = new LRUCache<string, DecodedRequest>({
  max: 64,
  maxSize: 1 * MiB,
  sizeCalculation: (_, bytes) => bytes.length,
});

/** Decodes an A-ASSOCIATE-RQ. Throws a ProtocolError if it is malformed. */
export async function decodeRequest(pdu: Buffer): Promise<DecodedRequest> {
  const bytes = pdu.toString('latin1');
  const decoded = recentRequests.get(bytes) ?? (await decodeNewRequest(pdu));
  recentRequests.set(bytes, decoded);
  return decoded;
}

/** An A-ASSOCIATE-RQ, and the decoder of the A-ASSOCIATE-AC or A-ASSOCIATE-RJ that answers it. */
export function encodeRequest({ callingTitle, calledTitle, proposals, extended, maxPdu }: AssociationRequest) {
  const association = new classes.Association(callingTitle, calledTitle);
  association.setMaxPduLength(maxPdu);
  for (const { id, sopClass, syntaxes } of proposals) {
    association.addPresentationContext(sopClass, id);
    for (const syntax of syntaxes) association.addTransferSyntaxToPresentationContext(id, syntax);
  }
  setRoles(association, proposals);

  async function decodeAnswer(pdu: Buffer): Promise<Answer> {
    if (pdu[0] === PduType.AssociateReject) {
      const code = await decode<Record<'result' | 'source' | 'reason', number>>(
        pdu,
        'associationRejected',
        association,
      );
      return { rejection: [code.result, code.source, code.reason] };
    }
    const items = knownItems(
      pdu,
      ({ type, body }) => type === ItemType.Answer && proposals.some(({ id }) => id === body[0]),
    );
    await decode(withItems(pdu, items), 'associationAccepted', association);
    const contexts = contextsOf(association)
      .filter((context) => context.getResult() === constants.PresentationContextResult.Accept)
      .map((context) => ({
        id: context.getPresentationContextId(),
        sopClass: context.getAbstractSyntaxUid(),
        syntax: context.getAcceptedTransferSyntaxUid() ?? '',
      }));
    return { contexts, maxPdu: association.getMaxPduLength() };
  }

  return {
    pdu: addExtended(
      encode(undefined, (codec) => codec.sendAssociationRequest(association)),
      extended,
    ),
    decodeAnswer,
  };
}

export function encodeReject(code: RejectCode): Buffer {
  return encode(undefined, (codec) => codec.sendAssociationReject(...code));
}

export const RELEASE_REQUEST = encode(undefined, (codec) => codec.sendAssociationReleaseRequest());
export const RELEASE_RESPONSE = encode(undefined, (codec) => codec.sendAssociationReleaseResponse());

/** With a reason, the source is the service provider, otherwise the service user. */
export function encodeAbort(reason?: number): Buffer {
  const { ServiceProvider, ServiceUser } = constants.AbortSource;
  // The library sends no abort without an association.
  return encode(new classes.Association('', ''), (codec) =>
    codec.sendAbort(reason === undefined ? ServiceUser : ServiceProvider, reason),
  );
}

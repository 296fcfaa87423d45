/**
 * The adapter to dcmjs-dimse, which encodes and decodes every PDU but P-DATA. The library never gets the socket: used
 * the usual way, it holds whole instances in memory, drops private elements, and has no back-pressure.
 */

import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import dcmjsDimse from 'dcmjs-dimse';
import { deferred, type Deferred } from '../base/async.js';
import { IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION } from '../dicom/uids.js';
import { ProtocolError } from './framer.js';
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

export type Control =
  | { type: 'request'; request: AssociationRequest; unsupported?: RejectCode }
  | { type: 'accept'; contexts: Context[]; maxPdu: number }
  | { type: 'reject'; code: RejectCode }
  | { type: 'release' | 'released' | 'abort' };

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

/** Turns off Scp's own answers to these events, which Negotiator handles instead. */
class Codec extends Scp {
  override associationRequested(): void {}
  override associationReleaseRequested(): void {}
  override abort(): void {}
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

/** Turns the control PDUs of one association into values, and back. */
export class Negotiator {
  private readonly socket = new MemorySocket();
  private readonly codec = new Codec(this.socket as unknown as Socket, {
    pduTimeout: NEVER,
    associationTimeout: NEVER,
  });
  private association?: LibraryAssociation;
  private reading?: Deferred<Control> & { pdu: Buffer; items: Item[] };

  constructor() {
    const listen = <T>(event: string, translate: (detail: T) => Control) =>
      this.codec.on(event, (detail: unknown) => this.reading?.resolve(translate(detail as T)));
    listen('associationRequested', (association: LibraryAssociation) => this.requested(association));
    listen('associationAccepted', (association: LibraryAssociation) => this.accepted(association));
    listen('associationRejected', ({ result, source, reason }: Record<'result' | 'source' | 'reason', number>) => ({
      type: 'reject',
      code: [result, source, reason],
    }));
    listen('associationReleaseRequested', () => ({ type: 'release' }));
    listen('associationReleaseResponse', () => ({ type: 'released' }));
    listen('abort', () => ({ type: 'abort' }));
    this.codec.on('networkError', () => this.reading?.reject(new ProtocolError('An association PDU is malformed')));
  }

  read(pdu: Buffer): Promise<Control> {
    const items = inContextOrder(readItems(pdu.subarray(FIXED_PART)).filter((item) => this.isKnownItem(item)));
    // A malformed item must throw here, and not inside the library's event.
    readExtended(items);
    this.reading = { ...deferred<Control>(), pdu, items };
    this.socket.push(items.length > 0 ? withItems(pdu, items) : pdu);
    return this.reading.promise;
  }

  request({ callingTitle, calledTitle, proposals, extended, maxPdu }: AssociationRequest): Buffer {
    const association = this.adopt(new classes.Association(callingTitle, calledTitle));
    association.setMaxPduLength(maxPdu);
    for (const { id, sopClass, syntaxes } of proposals) {
      association.addPresentationContext(sopClass, id);
      for (const syntax of syntaxes) association.addTransferSyntaxToPresentationContext(id, syntax);
    }
    setRoles(association, proposals);
    this.codec.sendAssociationRequest(association);
    return addExtended(this.socket.written, extended);
  }

  accept({ contexts, refused, extended, maxPdu }: Acceptance): Buffer {
    const { association } = this;
    if (!association) throw new Error('No association was requested');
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
    this.codec.sendAssociationAccept();
    return addExtended(this.socket.written, extended);
  }

  reject(code: RejectCode): Buffer {
    this.codec.sendAssociationReject(...code);
    return this.socket.written;
  }

  release(): Buffer {
    this.codec.sendAssociationReleaseRequest();
    return this.socket.written;
  }

  released(): Buffer {
    this.codec.sendAssociationReleaseResponse();
    return this.socket.written;
  }

  /** With a reason, the source is the service provider, otherwise the service user. Empty before any association. */
  abort(reason?: number): Buffer {
    const { ServiceProvider, ServiceUser } = constants.AbortSource;
    this.socket.written = Buffer.alloc(0);
    if (this.association) this.codec.sendAbort(reason === undefined ? ServiceUser : ServiceProvider, reason);
    return this.socket.written;
  }

  close(): void {
    this.socket.destroy();
  }

  /** Unknown items must be ignored (PS3.8 9.3.1). They are filtered out, since the library would misparse them. */
  private isKnownItem({ type, body }: Item): boolean {
    if (type === ItemType.Answer)
      return this.association?.getPresentationContexts().some(({ id }) => id === body[0]) ?? false;
    return type === ItemType.ApplicationContext || type === ItemType.Proposal || type === ItemType.UserInformation;
  }

  private adopt(association: LibraryAssociation): LibraryAssociation {
    // The library formats each association for its log even when logging is off, which takes most of its time.
    association.toString = () => '';
    return (this.association = association);
  }

  private requested(association: LibraryAssociation): Control {
    const { pdu = Buffer.alloc(8), items = [] } = this.reading ?? {};
    const roles = rolesByClass(this.adopt(association));
    const request: AssociationRequest = {
      callingTitle: upToNul(association.getCallingAeTitle()),
      calledTitle: upToNul(association.getCalledAeTitle()),
      maxPdu: association.getMaxPduLength(),
      extended: readExtended(items),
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
    if ((pdu.readUInt16BE(6) & 1) === 0) return { type: 'request', request, unsupported: Reject.ProtocolVersion };
    return { type: 'request', request, unsupported: isDicom ? undefined : Reject.ApplicationContext };
  }

  private accepted(association: LibraryAssociation): Control {
    const contexts = contextsOf(association)
      .filter((context) => context.getResult() === constants.PresentationContextResult.Accept)
      .map((context) => ({
        id: context.getPresentationContextId(),
        sopClass: context.getAbstractSyntaxUid(),
        syntax: context.getAcceptedTransferSyntaxUid() ?? '',
      }));
    return { type: 'accept', contexts, maxPdu: association.getMaxPduLength() };
  }
}

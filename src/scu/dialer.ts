/** Opens associations to other nodes. */

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { codeOf, Failure, isFailure, messageOf } from '../base/errors.js';
import { KiB, Limits } from '../base/limits.js';
import type { Association } from '../dimse/association.js';
import type { Context, Proposal } from '../dimse/negotiation.js';
import { clientOptions, type TlsSettings } from '../dimse/tls-options.js';
import { explainTlsError, startTls } from '../dimse/tls.js';

export interface Address {
  aeTitle: string;
  host: string;
  /** Where to call it, if not at `host`. */
  callHost?: string | null;
  port: number;
  tls: boolean;
  /** The name that its certificate must bear, where that is not `host`. A `callHost` takes the place of both. */
  certifiedName?: string;
}

export interface CallOptions {
  /** One of our titles. The main one by default. */
  callingTitle?: string;
  extended?: ReadonlyMap<string, Buffer>;
  /** The peer may be silent for long, as during a C-MOVE with no pending responses. */
  longTimeout?: boolean;
  /** Gives up the attempt to connect. */
  signal?: AbortSignal;
}

export interface DialerSettings extends TlsSettings {
  aeTitle: string;
  maxPduKilobytes: number;
  responseTimeoutSeconds: number;
  idleTimeoutSeconds: number;
}

const UNREACHABLE: Record<string, string> = {
  ECONNREFUSED: 'nothing listens on that port',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name could not be looked up',
  EHOSTUNREACH: 'there is no route to the host',
  ENETUNREACH: 'there is no route to the network',
  ETIMEDOUT: 'the host does not answer',
};

/** Makes one attempt for each call. Its error says how far the attempt got. */
export class Dialer {
  constructor(private readonly settings: DialerSettings) {}

  get ourTitle(): string {
    return this.settings.aeTitle;
  }

  /** Throws 'unreachable', 'rejected' or 'aborted'. */
  async call(node: Address, proposals: readonly Proposal[], options: CallOptions = {}): Promise<Association> {
    const { aeTitle, maxPduKilobytes, responseTimeoutSeconds, idleTimeoutSeconds } = this.settings;
    const request = {
      callingTitle: options.callingTitle ?? aeTitle,
      calledTitle: node.aeTitle,
      proposals: proposals.map((proposal, at) => ({ ...proposal, id: 2 * at + 1 })),
      extended: options.extended ?? new Map<string, Buffer>(),
      maxPdu: maxPduKilobytes * KiB,
    };
    // Loaded on first use, with dcmjs-dimse: most commands never call a node, and nor may the background process.
    const { requestAssociation } = await import('../dimse/handshake.js');
    const socket = await this.connect(node, options.signal);
    // In TLS 1.3 a peer refuses our certificate only after our side of the handshake is over.
    let tlsProblem: string | undefined;
    socket.once('error', (error) => (tlsProblem = explainTlsError(error)));
    const giveUp = () => socket.destroy();
    options.signal?.addEventListener('abort', giveUp);
    try {
      return await requestAssociation(
        socket,
        request,
        1000 * Math.max(responseTimeoutSeconds, options.longTimeout ? idleTimeoutSeconds : 0),
      );
    } catch (cause) {
      if (!isFailure(cause, 'aborted')) throw cause;
      throw new Failure(
        'aborted',
        `${placeOf(node)} made no association. ${tlsProblem ? `TLS failed: ${tlsProblem}` : cause.message}`,
        { cause },
      );
    } finally {
      options.signal?.removeEventListener('abort', giveUp);
    }
  }

  /** Calls with one class, runs `work` on its context, and releases. */
  async withService<T>(
    node: Address,
    proposal: Proposal & { name: string },
    work: (association: Association, context: Context) => Promise<T>,
    options?: CallOptions,
  ): Promise<T> {
    const association = await this.call(node, [proposal], options);
    try {
      const [context] = association.contexts;
      if (!context)
        throw new Failure('refused', `${node.aeTitle} refused ${proposal.name}: it does not offer it, or not to us`);
      return await work(association, context);
    } finally {
      await association.release();
    }
  }

  private async connect(node: Address, signal?: AbortSignal): Promise<Socket> {
    const tls = node.tls && (await clientOptions(this.settings, node.callHost ?? node.certifiedName ?? node.host));
    const socket = connect({ host: node.callHost ?? node.host, port: node.port });
    const waitMs = Math.min(this.settings.responseTimeoutSeconds * 1000, Limits.associationRequestMs);
    const timer = setTimeout(() => socket.destroy(new Error(UNREACHABLE.ETIMEDOUT)), waitMs);
    try {
      await once(socket, 'connect', { signal });
      clearTimeout(timer);
      return tls ? await startTls(socket, tls, waitMs, signal) : socket;
    } catch (cause) {
      socket.destroy();
      const why = UNREACHABLE[codeOf(cause) ?? ''] ?? messageOf(cause);
      throw new Failure('unreachable', `${placeOf(node)} is unreachable: ${why}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }
}

function placeOf(node: Address): string {
  const { aeTitle, port } = node;
  const host = node.callHost ?? node.host;
  return `${aeTitle} at ${host.includes(':') ? `[${host}]` : host}:${port}`;
}

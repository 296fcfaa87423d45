/** Accepts and serves the DICOM connections of one worker process. */

import { createServer, type Server, type Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import type { TlsOptions } from 'node:tls';
import { Tally, type Audit } from '../audit/audit.js';
import { within } from '../base/async.js';
import { isFailure } from '../base/errors.js';
import { KiB, Limits } from '../base/limits.js';
import { acceptOn, type SocketHandle } from '../base/listen.js';
import type { Log } from '../base/log.js';
import { causeOf } from '../db/errors.js';
import type { Association } from '../dimse/association.js';
import { ProtocolError } from '../dimse/framer.js';
import { awaitAssociation, type IncomingAssociation } from '../dimse/handshake.js';
import { Reject } from '../dimse/negotiation.js';
import { serverOptions } from '../dimse/tls-options.js';
import { acceptTls } from '../dimse/tls.js';
import { canonicalHost } from '../nodes/hosts.js';
import type { Rejections } from '../nodes/rejections.js';
import type { NodeTable } from '../nodes/table.js';
import type { Service } from '../service/service.js';
import type { Settings } from '../settings/definitions.js';
import { admit, TOO_MANY, type Admitted, type Policy, type Refused } from './admission.js';
import type { AssociationLimiter } from './association-limiter.js';
import { rightsWanted } from './contexts.js';
import { dispatch } from './dispatch.js';
import type { PortKind } from './protocol.js';

export interface WorkerParts {
  settings: Settings;
  nodes: NodeTable;
  calledTitles: Policy['calledTitles'];
  rejections: Rejections;
  audit: Audit;
  services: readonly Service[];
  limiter: AssociationLimiter;
  log: Log;
}

/** While stopping: a pause this long between requests, or within one, means that no transfer is running. */
const IDLE_MS = 2000;
const STALLED_MS = 10_000;

export class Worker {
  /** Connections that have not asked for an association yet, oldest first. */
  private readonly awaitingRequest = new Set<Socket>();
  private readonly associations = new Set<Association>();
  private readonly servers: Server[] = [];
  private lastId = 0;
  private isStopping = false;
  private readonly running = new Set<Promise<void>>();
  /** Read on first use, so that a broken certificate cannot keep a new worker from serving the plain port. */
  private tls?: TlsOptions;

  constructor(private readonly parts: WorkerParts) {}

  /** All workers accept on the same socket, so a busy or dead one is passed over. */
  async accept(kind: PortKind, handle: SocketHandle): Promise<void> {
    if (this.isStopping) return handle.close();
    const server = createServer({ pauseOnConnect: true }, (socket) => this.take(kind, socket));
    this.servers.push(server);
    await acceptOn(server, handle);
    server.on('error', (error) => this.parts.log.error({ cause: error.message }, 'Could not accept a connection'));
  }

  private take(kind: PortKind, socket: Socket): void {
    const id = ++this.lastId;
    const host = canonicalHost(socket.remoteAddress ?? '');
    const log = this.parts.log.child({ connection: id, host });
    const served = this.serve(id, kind, socket, host, log)
      .catch((err: unknown) => {
        socket.destroy();
        log.error({ err }, 'A connection failed with an unexpected error');
      })
      .finally(() => {
        this.parts.limiter.leave(id);
        this.running.delete(served);
      });
    this.running.add(served);
  }

  /** Lets transfers finish, until the deadline. */
  async stop(): Promise<void> {
    const deadline = Date.now() + this.parts.settings.stopDeadlineSeconds * 1000;
    this.isStopping = true;
    for (const server of this.servers) server.close();
    for (const socket of this.awaitingRequest) socket.destroy();
    while (this.running.size > 0 && Date.now() < deadline) {
      for (const association of this.associations) {
        if (association.silentMs > (association.isBusy ? STALLED_MS : IDLE_MS))
          association.abort('The archive is stopping');
      }
      await pause(50);
    }
    for (const association of this.associations) association.abort('The archive is stopping');
    await within(1000, Promise.all(this.running));
  }

  private async serve(id: number, kind: PortKind, socket: Socket, host: string, log: Log): Promise<void> {
    const call = await this.readAssociationRequest(socket, kind, log);
    if (!call) return;
    const { settings, nodes, calledTitles, services, limiter, audit } = this.parts;
    const { callingTitle, calledTitle } = call.request;
    let decision: Admitted | Refused;
    try {
      const ourTitles = [settings.aeTitle, ...settings.extraAeTitles];
      decision = await admit(call, host, { ourTitles, calledTitles, nodes, services });
    } catch (error) {
      log.error({ callingTitle, cause: causeOf(error) }, 'Cannot read the node table; the caller is told to try again');
      return call.reject(Reject.Congestion);
    }
    if ('code' in decision) return this.reject(call, host, decision, log);
    if (!(await limiter.enter({ id, callingTitle, calledTitle, host }))) return this.reject(call, host, TOO_MANY, log);

    const { node, acceptance } = decision;
    const association = call.accept(
      { ...acceptance, maxPdu: settings.maxPduKilobytes * KiB },
      settings.idleTimeoutSeconds * 1000,
    );
    const caller = { name: callingTitle, address: host };
    const stored = new Tally(audit, caller, 'store', 'by C-STORE');
    const began = Date.now();
    nodes.markSeen(node);
    this.associations.add(association);
    const requests = await dispatch(
      { association, node, caller, calledTitle, stored, log: log.child({ callingTitle }) },
      services,
      audit,
    ).finally(() => {
      this.associations.delete(association);
      stored.record();
    });
    // Stop counting the association towards the limit before the peer gets the release response.
    limiter.leave(id);
    const released = await association.release();
    const about = { callingTitle, calledTitle, requests, milliseconds: Date.now() - began };
    if (released) log.info(about, 'Association released');
    else log.warn({ ...about, cause: (await association.closed).message }, 'Association aborted');
  }

  private async readAssociationRequest(
    socket: Socket,
    kind: PortKind,
    log: Log,
  ): Promise<IncomingAssociation | undefined> {
    if (this.awaitingRequest.size >= Limits.waitingConnections) this.awaitingRequest.values().next().value?.destroy();
    this.awaitingRequest.add(socket);
    try {
      if (kind === 'plain') return await awaitAssociation(socket);
      socket.on('error', () => socket.destroy());
      this.tls ??= await serverOptions(this.parts.settings);
      return socket.destroyed ? undefined : await awaitAssociation(await acceptTls(socket, this.tls));
    } catch (error) {
      if (!isFailure(error)) throw error;
      // Load balancers and monitors connect and leave all day.
      const justDisconnected = error.kind === 'aborted' && !(error instanceof ProtocolError);
      log[justDisconnected ? 'debug' : 'warn']({ cause: error.message }, 'Connection dropped');
      return undefined;
    } finally {
      this.awaitingRequest.delete(socket);
    }
  }

  private reject(call: IncomingAssociation, host: string, { code, ...why }: Refused, log: Log): void {
    const { callingTitle, calledTitle } = call.request;
    call.reject(code);
    log.warn({ callingTitle, calledTitle, reason: why.reason, remedy: why.remedy }, 'Association rejected');
    this.parts.rejections.record({
      callingTitle,
      calledTitle,
      host,
      ...why,
      wantedRights: rightsWanted(call.request, this.parts.services),
    });
  }
}

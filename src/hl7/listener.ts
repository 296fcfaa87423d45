/** The HL7 listener: accepts connections, admits senders by their address, and answers their messages. */

import { createServer, type Server, type Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { codeOf, Failure, isFailure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { acceptOn, type SocketHandle } from '../base/listen.js';
import type { Log } from '../base/log.js';
import { causeOf } from '../db/errors.js';
import { serverOptions, type TlsSettings } from '../dimse/tls-options.js';
import { acceptTls } from '../dimse/tls.js';
import { canonicalHost } from '../nodes/hosts.js';
import type { Node } from '../nodes/node.js';
import type { Rejections } from '../nodes/rejections.js';
import type { NodeTable } from '../nodes/table.js';
import { acknowledgement } from './acknowledgement.js';
import { Connection } from './connection.js';
import { locationName } from './errors.js';
import { parseMessage, type Message } from './message.js';
import type { Outcome } from './outcome.js';
import type { Processor } from './processor.js';

export interface ListenerParts {
  processor: Processor;
  nodes: NodeTable;
  rejections: Rejections;
  log: Log;
  settings: TlsSettings & { hl7IdleSeconds: number };
}

/** AR, since the fault is not the message's and the sender should try again (HL7 v2.5.1, 2.9.2.2). */
const UNAVAILABLE: Outcome = {
  code: 'AR',
  effects: [],
  problem: { condition: 'internal', text: 'The archive could not store the message. Send it again later' },
};

function headerOf(bytes: Buffer, node: Node): Message | undefined {
  try {
    return parseMessage(bytes, node);
  } catch {
    return undefined;
  }
}

export class Hl7Listener {
  private readonly servers: Server[] = [];
  /** Of admitted senders only, so that strangers cannot crowd them out. */
  private readonly connections = new Set<Connection>();
  private readonly running = new Set<Promise<void>>();
  private isStopping = false;
  private tls?: TlsOptions;

  constructor(private readonly parts: ListenerParts) {}

  get connectionCount(): number {
    return this.connections.size;
  }

  async accept(handle: SocketHandle, isTls: boolean): Promise<void> {
    // Half open, since a script may send its messages, close its side, and then read the answers.
    const options = { pauseOnConnect: true, allowHalfOpen: true, noDelay: true, keepAlive: true };
    const server = createServer(options, (socket) => {
      const served = this.serve(socket, isTls).finally(() => this.running.delete(served));
      this.running.add(served);
    });
    this.servers.push(server);
    await acceptOn(server, handle);
    server.on('error', (error) => this.parts.log.error({ cause: error.message }, 'Could not accept an HL7 connection'));
  }

  /** Resolves when the messages that are being processed have their answers. */
  async stop(): Promise<void> {
    this.isStopping = true;
    for (const server of this.servers) server.close();
    for (const connection of this.connections) connection.close();
    await Promise.all(this.running);
  }

  private async serve(socket: Socket, isTls: boolean): Promise<void> {
    const { settings } = this.parts;
    const address = canonicalHost(socket.remoteAddress ?? '');
    const log = this.parts.log.child({ host: address });
    const connection = new Connection(socket, address, settings.hl7IdleSeconds * 1000);
    socket.on('error', () => socket.destroy());
    try {
      if (!address) return;
      await this.admit(address);
      this.tls ??= isTls ? await serverOptions(settings) : undefined;
      if (this.isStopping || socket.destroyed) return;
      this.makeRoom(log);
      this.connections.add(connection);
      if (isTls && this.tls) connection.socket = await acceptTls(socket, this.tls);
      await connection.serve((bytes) => this.answer(bytes, address, log));
    } catch (error) {
      if (isFailure(error) && error.kind !== 'aborted') log.warn({ cause: error.message }, 'HL7 connection dropped');
      else if (isFailure(error) || codeOf(error)) log.debug({ cause: causeOf(error) }, 'HL7 connection ended');
      else log.error({ err: error }, 'An HL7 connection failed with an unexpected error');
    } finally {
      this.connections.delete(connection);
      connection.socket.destroy();
      socket.destroy();
    }
  }

  /** At the limit, the address with the most connections loses the one that has been idle longest. */
  private makeRoom(log: Log): void {
    if (this.connections.size < Limits.hl7Connections) return;
    const all = [...this.connections];
    const crowd = ({ address }: Connection) => all.filter((other) => other.address === address).length;
    const idleSince = (connection: Connection) => connection.idleSince ?? Date.now();
    const [dropped] = all.sort((a, b) => crowd(b) - crowd(a) || idleSince(a) - idleSince(b)) as [Connection];
    log.warn(
      { dropped: dropped.address, limit: Limits.hl7Connections },
      'Too many HL7 connections; an idle one is closed',
    );
    this.connections.delete(dropped);
    dropped.close();
  }

  /** Throws 'rejected', and lists the caller. */
  private async admit(address: string): Promise<Node> {
    const { nodes, rejections } = this.parts;
    const node = await nodes.hl7Sender(address);
    if (node?.enabled) return node;
    const reason = node ? `Node ${node.aeTitle} is disabled` : `No node at ${address} has the hl7 right`;
    const remedy = node ? 'Enable it.' : `Run: filmroom node add RIS --host ${address} --rights hl7`;
    const caller = { callingTitle: 'HL7', calledTitle: '', host: address };
    rejections.record({ ...caller, cause: 'hl7-sender', reason, remedy, wantedRights: ['hl7'] });
    throw new Failure('rejected', `${reason}. ${remedy}`);
  }

  /** The log gets the message's number and the field at fault, and nothing that the message says. */
  private async answer(bytes: Buffer, address: string, log: Log): Promise<Buffer> {
    // A connection may last for weeks, so a change to its node must reach it.
    const node = await this.admit(address);
    this.parts.nodes.markSeen(node);
    try {
      const processed = await this.parts.processor.process(bytes, { address, node });
      const { id, code, problem } = processed;
      const field = problem?.location && locationName(problem.location);
      if (problem) log.warn({ number: id, code, field }, 'An HL7 message failed; the web interface shows why');
      return acknowledgement(processed.message, processed);
    } catch (error) {
      const about = isFailure(error) || codeOf(error) ? { cause: causeOf(error) } : { err: error };
      log.error(about, 'Could not process an HL7 message; the sender is told to try again');
      return acknowledgement(headerOf(bytes, node), UNAVAILABLE);
    }
  }
}

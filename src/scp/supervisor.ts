/** The main process: listens, hands each connection to a pre-forked worker, and replaces children that die. */

import { fork, type ChildProcess } from 'node:child_process';
import { createServer, type Server, type Socket } from 'node:net';
import { deferred, started, within, type Deferred } from '../base/async.js';
import { Failure } from '../base/errors.js';
import { listen } from '../base/listen.js';
import type { Log } from '../base/log.js';
import { checkTls } from '../dimse/tls-options.js';
import type { Settings } from '../settings/definitions.js';
import { AssociationLimiter } from './association-limiter.js';
import { Channel } from './channel.js';
import type { ChildApi, Handover, Listener, ServerStatus, SupervisorApi } from './protocol.js';
import { CHILD_ENVIRONMENT, WORKER_FLAGS } from './tuning.js';

/** Workers serve associations. The background process runs the web server, jobs and schedules, where they cannot stall one. */
export type Role = 'worker' | 'background';

interface Child {
  role: Role;
  process: ChildProcess;
  channel: Channel<ChildApi, SupervisorApi>;
  state: 'starting' | 'ready' | 'leaving';
  connections: Set<number>;
  ready: Deferred<{ url?: string }>;
  exited: Deferred<void>;
}

/** The delay before restarting a child that failed to start. One that had been running is restarted at once. */
const RESTART_PAUSE_MS = 1000;
const PING_MS = 3000;
/** Time past the deadline for children to record what they did. */
const EXIT_MS = 3000;

export class Supervisor {
  private readonly children = new Set<Child>();
  private readonly limiter: AssociationLimiter;
  private readonly servers: Server[] = [];
  private readonly listeners: Listener[] = [];
  /** Connections for which no worker is ready. */
  private readonly waiting: [Handover, Socket][] = [];
  private readonly startedAt = Date.now();
  private phase: 'starting' | 'running' | 'stopping' = 'starting';
  private lastId = 0;

  constructor(
    private readonly settings: Settings,
    private readonly scripts: Record<Role, URL>,
    private readonly log: Log,
  ) {
    this.limiter = new AssociationLimiter(settings);
  }

  /** Resolves once everything listens. Throws a Failure, with nothing left running, if it cannot. */
  async start(): Promise<{ listeners: Listener[]; url?: string }> {
    const { workers, dicomPort, tlsPort } = this.settings;
    for (const warning of await checkTls(this.settings)) this.log.warn(warning);
    try {
      const background = this.spawn('background');
      const pool = Array.from({ length: workers }, () => this.spawn('worker'));
      const [{ url }] = await Promise.all([background.ready.promise, ...pool.map((worker) => worker.ready.promise)]);
      await this.open('plain', 'DICOM', dicomPort);
      if (tlsPort !== undefined) await this.open('tls', 'TLS', tlsPort);
      if (this.phase === 'starting') this.phase = 'running';
      return { listeners: this.listeners, url };
    } catch (error) {
      await this.stop(0);
      throw error;
    }
  }

  /** Takes no more connections, and lets running transfers finish until the deadline. */
  async stop(deadlineMs = this.settings.stopDeadlineSeconds * 1000 + EXIT_MS): Promise<void> {
    this.phase = 'stopping';
    for (const server of this.servers.splice(0)) server.close();
    for (const [, socket] of this.waiting.splice(0)) socket.destroy();
    for (const child of this.children) child.channel.notify('stop', undefined);
    const exited = Promise.all([...this.children].map((child) => child.exited.promise));
    await within(deadlineMs, exited);
    for (const child of this.children) child.process.kill('SIGKILL');
    await exited;
  }

  private async open(kind: Listener['kind'], prefix: string, port: number): Promise<void> {
    const server = createServer({ pauseOnConnect: true }, (socket) => {
      socket.on('error', () => socket.destroy());
      this.handOver({ id: ++this.lastId, kind }, socket);
    });
    this.servers.push(server);
    const address = await listen(server, prefix, port, this.settings.dicomHost);
    server.on('error', (error) => this.log.error({ cause: error.message }, 'Could not accept a connection'));
    this.listeners.push({ kind, host: address.address, port: address.port });
  }

  private workers(): Child[] {
    return [...this.children].filter(({ role, state }) => role === 'worker' && state === 'ready');
  }

  private handOver(handover: Handover, socket: Socket): void {
    if (this.phase === 'stopping') return void socket.destroy();
    const [worker] = this.workers().sort((a, b) => a.connections.size - b.connections.size);
    if (!worker) return void this.waiting.push([handover, socket]);
    worker.connections.add(handover.id);
    // Our copy stays open until the worker has its own, so that the caller is not lost with a worker that just died.
    worker.channel.call('take', handover, socket).then(
      () => socket.destroy(),
      () => {
        worker.state = 'leaving';
        worker.connections.delete(handover.id);
        this.handOver(handover, socket);
      },
    );
  }

  private spawn(role: Role): Child {
    const { env, execArgv } = globalThis.process;
    const process = fork(this.scripts[role], {
      env: { ...CHILD_ENVIRONMENT, ...env },
      execArgv: role === 'worker' ? [...WORKER_FLAGS, ...execArgv] : execArgv,
    });
    const channel = new Channel<ChildApi, SupervisorApi>(
      process,
      this.apiFor(() => child),
    );
    const child: Child = {
      role,
      process,
      channel,
      state: 'starting',
      connections: new Set(),
      ready: deferred(),
      exited: deferred(),
    };
    void started(child.ready.promise);
    this.children.add(child);
    process.on('exit', (code, signal) => this.onChildExit(child, signal ?? `exit code ${code}`));
    process.on('error', (error) => process.pid === undefined && this.onChildExit(child, error.message));
    return child;
  }

  private apiFor(child: () => Child): SupervisorApi {
    return {
      settings: () => this.settings,
      ready: (info) => {
        child().state = 'ready';
        child().ready.resolve(info);
        for (const [handover, socket] of this.waiting.splice(0)) this.handOver(handover, socket);
      },
      failed: (message) => {
        if (this.phase === 'running') this.log.error(message);
        child().ready.reject(new Failure('resources', message));
      },
      leaving: () => void (child().state = 'leaving'),
      admit: (association) => this.limiter.enter(association, () => child().connections.has(association.id)),
      ended: (id) => {
        child().connections.delete(id);
        this.limiter.leave(id);
      },
      status: () => this.status(),
    };
  }

  private onChildExit(child: Child, how: string): void {
    if (!this.children.delete(child)) return;
    const { role, process, connections, state } = child;
    const lost = connections.size;
    for (const id of connections) this.limiter.leave(id);
    connections.clear();
    child.ready.reject(new Failure('resources', `The ${role} process ended while starting (${how})`));
    child.channel.close();
    child.exited.resolve();
    // While starting, the rejection above ends the start.
    if (this.phase === 'stopping' || (this.phase === 'starting' && state === 'starting')) return;
    this.log.error({ child: process.pid, how, connections: lost }, `The ${role} process ended, and is replaced`);
    for (const other of this.children) other.channel.notify('sweep', undefined);
    setTimeout(
      () => this.phase !== 'stopping' && this.spawn(role),
      state === 'starting' ? RESTART_PAUSE_MS : 0,
    ).unref();
  }

  private async status(): Promise<ServerStatus> {
    const pings = this.workers().map(({ channel }) =>
      within(
        PING_MS,
        channel.call('ping', undefined).then(
          () => true,
          () => false,
        ),
      ),
    );
    return {
      startedAt: this.startedAt,
      listeners: this.listeners,
      associations: this.limiter.list(),
      workers: this.settings.workers,
      answeringWorkers: (await Promise.all(pings)).filter(Boolean).length,
    };
  }
}

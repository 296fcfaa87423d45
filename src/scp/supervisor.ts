/** The main process: holds the ports, shares out the limit on associations, and replaces children that die. */

import { fork, type ChildProcess } from 'node:child_process';
import { deferred, started, within, type Deferred } from '../base/async.js';
import { Failure } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { checkTls } from '../dimse/tls-options.js';
import type { Settings } from '../settings/definitions.js';
import { Channel } from './channel.js';
import { listenersOf, openPorts, urlOf, type OpenPort } from './ports.js';
import type { ChildApi, Listener, ServerStatus, SupervisorApi } from './protocol.js';
import { CHILD_ENVIRONMENT, CHILD_FLAGS, WORKER_FLAGS } from './tuning.js';

/** Workers serve associations. The background process runs the web server, HL7, jobs and schedules, where they cannot stall one. */
export type Role = 'worker' | 'background';

interface Child {
  role: Role;
  process: ChildProcess;
  channel: Channel<ChildApi, SupervisorApi>;
  state: 'starting' | 'ready' | 'leaving';
  /** How many of `maxAssociations` it may have. */
  slots: number;
  /** It has asked for its settings, and so answers calls. */
  booted: Deferred<void>;
  ready: Deferred<void>;
  exited: Deferred<void>;
}

/** The delay before restarting a child that failed to start. One that had been running is restarted at once. */
const RESTART_PAUSE_MS = 1000;
const PING_MS = 3000;
/** How long a caller at the limit waits for a busy worker to give back its unused slots. */
const RETURN_MS = 1000;
/** Time past the deadline for children to record what they did. */
const EXIT_MS = 3000;

export class Supervisor {
  private readonly children = new Set<Child>();
  private ports: OpenPort[] = [];
  private readonly mayStart = deferred();
  /** Rejected when a child ends or gives up. That counts only during the start. */
  private readonly failedStart = deferred<never>();
  private readonly startedAt = Date.now();
  private phase: 'starting' | 'running' | 'stopping' = 'starting';

  /** Forks the children, which then wait for `start`. Call `stop` in any case. */
  constructor(
    private readonly settings: Settings,
    private readonly script: URL,
    private readonly log: Log,
  ) {
    void started(this.failedStart.promise);
    this.spawn('background');
    for (let count = 0; count < settings.workers; count++) this.spawn('worker');
  }

  /**
   * For when the database is ready. From now on callers wait in the system's queue. It resolves once they are served,
   * which is after recovery. Throws a Failure, with nothing left running, if it cannot start.
   */
  async start(): Promise<{ listeners: Listener[]; url: string }> {
    try {
      for (const warning of await checkTls(this.settings)) this.log.warn(warning);
      const first = await this.unlessFailed(
        Promise.race([...this.children].map((child) => child.booted.promise.then(() => child))),
      );
      this.ports = await openPorts(this.settings, (handle) => first.channel.call('beginQueueing', undefined, handle));
      this.mayStart.resolve();
      await this.unlessFailed(Promise.all([...this.children].map(({ ready }) => ready.promise)));
      this.phase = 'running';
      await Promise.all([...this.children].map((child) => this.shareOutPorts(child)));
      return { listeners: listenersOf(this.ports), url: urlOf(this.ports, this.settings) };
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Takes no more connections, and lets running transfers finish until the deadline. */
  async stop(): Promise<void> {
    const hasRun = this.phase === 'running';
    this.phase = 'stopping';
    for (const { handle } of this.ports.splice(0)) handle.close();
    for (const child of this.children) child.channel.notify('stop', undefined);
    const exited = Promise.all([...this.children].map((child) => child.exited.promise));
    if (hasRun) await within(this.settings.stopDeadlineSeconds * 1000 + EXIT_MS, exited);
    for (const child of this.children) child.process.kill('SIGKILL');
    await exited;
  }

  private unlessFailed<T>(step: Promise<T>): Promise<T> {
    return Promise.race([this.failedStart.promise, step]);
  }

  private async shareOutPorts({ role, channel }: Child): Promise<void> {
    const own = this.ports.filter(({ kind }) => (kind === 'plain' || kind === 'tls') === (role === 'worker'));
    // A child that dies meanwhile is replaced.
    await Promise.allSettled(own.map(({ kind, handle }) => channel.call('accept', kind, handle)));
  }

  private workers(): Child[] {
    return [...this.children].filter(({ role, state }) => role === 'worker' && state !== 'starting');
  }

  private spawn(role: Role): void {
    const { env, execArgv } = globalThis.process;
    const process = fork(this.script, [role], {
      env: { ...CHILD_ENVIRONMENT, ...env },
      execArgv: [...CHILD_FLAGS, ...(role === 'worker' ? WORKER_FLAGS : []), ...execArgv],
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
      slots: 0,
      booted: deferred(),
      ready: deferred(),
      exited: deferred(),
    };
    this.children.add(child);
    process.on('exit', (code, signal) => this.onChildExit(child, signal ?? `exit code ${code}`));
    process.on('error', (error) => process.pid === undefined && this.onChildExit(child, error.message));
  }

  private apiFor(child: () => Child): SupervisorApi {
    return {
      settings: async () => {
        child().booted.resolve();
        await this.mayStart.promise;
        return this.settings;
      },
      ready: () => {
        child().state = 'ready';
        child().ready.resolve();
        if (this.phase === 'running') void this.shareOutPorts(child());
      },
      failed: (message) => {
        if (this.phase === 'running') this.log.error(message);
        this.failedStart.reject(new Failure('resources', message));
      },
      leaving: () => void (child().state = 'leaving'),
      takeSlot: () => this.takeSlot(child()),
      returnSlot: () => void child().slots--,
      called: (caller) => {
        for (const other of this.workers()) if (other !== child()) other.channel.notify('called', caller);
      },
      status: () => this.status(),
    };
  }

  private async takeSlot(child: Child): Promise<boolean> {
    const isFree = () => [...this.children].reduce((sum, { slots }) => sum + slots, 0) < this.settings.maxAssociations;
    const takeBack = async (from: Child) => {
      const unused = await from.channel.call('returnSlots', undefined);
      from.slots -= unused;
    };
    if (!isFree()) await within(RETURN_MS, Promise.allSettled(this.workers().map(takeBack)));
    if (!isFree()) return false;
    child.slots++;
    return true;
  }

  private onChildExit(child: Child, how: string): void {
    if (!this.children.delete(child)) return;
    const { role, process, state } = child;
    child.channel.close();
    child.exited.resolve();
    this.failedStart.reject(new Failure('resources', `The ${role} process ended while starting (${how})`));
    if (this.phase !== 'running') return;

    this.log.error({ child: process.pid, how }, `The ${role} process ended, and is replaced`);
    for (const other of this.children) other.channel.notify('sweep', undefined);
    setTimeout(
      () => this.phase !== 'stopping' && this.spawn(role),
      state === 'starting' ? RESTART_PAUSE_MS : 0,
    ).unref();
  }

  private async status(): Promise<ServerStatus> {
    const ask = async ({ channel, state }: Child) => {
      const associations = await within(
        PING_MS,
        channel.call('associations', undefined).catch(() => undefined),
      );
      return { associations: associations ?? [], answers: associations !== undefined && state === 'ready' };
    };
    const workers = await Promise.all(this.workers().map(ask));
    return {
      startedAt: this.startedAt,
      listeners: listenersOf(this.ports),
      associations: workers.flatMap(({ associations }) => associations).sort((a, b) => a.since - b.since),
      workers: this.settings.workers,
      answeringWorkers: workers.filter(({ answers }) => answers).length,
    };
  }
}

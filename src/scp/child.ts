/** The start-up and shutdown that all of the supervisor's child processes share. */

import { deferred } from '../base/async.js';
import { isFailure } from '../base/errors.js';
import { beginQueueing } from '../base/listen.js';
import type { Log } from '../base/log.js';
import type { Settings } from '../settings/definitions.js';
import { Channel } from './channel.js';
import type { ChildApi, SupervisorApi } from './protocol.js';

export type SupervisorChannel = Channel<SupervisorApi, ChildApi>;

/** What a child does, once started. */
export interface ChildHandlers extends Partial<Pick<ChildApi, 'associations' | 'returnSlots' | 'called' | 'sweep'>> {
  accept: ChildApi['accept'];
  stop(): Promise<void>;
}

export type StartChild = (settings: Settings, log: Log, supervisor: SupervisorChannel) => Promise<ChildHandlers>;

/** Runs a forked process: it starts with the supervisor's settings, stops when told, and never outlives it. */
export async function runChild(load: () => Promise<{ start: StartChild }>): Promise<never> {
  const stopping = deferred();
  let handlers: ChildHandlers | undefined;
  const supervisor: SupervisorChannel = new Channel<SupervisorApi, ChildApi>(process, {
    beginQueueing: (_, handle) => beginQueueing(handle),
    accept: async (kind, handle) => handlers?.accept(kind, handle),
    associations: () => handlers?.associations?.() ?? [],
    returnSlots: () => handlers?.returnSlots?.() ?? 0,
    called: (caller) => handlers?.called?.(caller),
    sweep: () => handlers?.sweep?.(),
    stop: () => stopping.resolve(),
  });
  // exit() would wait for a thread that is stuck on a disk or a lock. All that was acknowledged is durable already.
  process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stopping.resolve());

  const settings = await supervisor.call('settings', undefined).catch(() => process.exit(1));
  // Only now, since loading would keep this process from answering while the supervisor opens the ports.
  const [{ start }, { createLog }] = await Promise.all([load(), import('../base/log.js')]);
  const log = createLog(settings.logLevel, settings.logFormat);
  process.on('unhandledRejection', (err) => log.error({ err }, 'Unhandled failure'));
  try {
    handlers = await start(settings, log, supervisor);
  } catch (error) {
    if (!isFailure(error)) throw error;
    await supervisor.call('failed', error.message);
    process.exit(1);
  }
  supervisor.notify('ready', undefined);
  await stopping.promise;
  supervisor.notify('leaving', undefined);
  await handlers.stop();
  process.exit(0);
}

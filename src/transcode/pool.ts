/** A piscina thread pool with a deadline for each job, whose errors are Failures. */

import type { Piscina } from 'piscina';
import { Failure, messageOf, type FailureKind } from '../base/errors.js';

/** What a thread returns for each job. A Failure is returned as data, since a thrown one would lose its kind. */
export type Reply = { result: unknown } | { kind: FailureKind; message: string };

export interface PoolOptions {
  threads: number;
  /** A job that runs for longer fails, and its thread is ended. Time spent waiting for a thread does not count. */
  jobMs: number;
  /** A thread that is idle this long is ended, since WebAssembly memory never shrinks. */
  idleMs: number;
}

async function startPiscina({ threads, idleMs }: PoolOptions): Promise<Piscina<unknown, Reply>> {
  const { Piscina } = await import('piscina');
  const piscina = new Piscina<unknown, Reply>({
    minThreads: 0,
    maxThreads: threads,
    idleTimeout: idleMs,
    execArgv: [],
    recordTiming: false,
    // By default an idle thread blocks in Atomics.wait, which stops its event loop and any clean-up queued there.
    atomics: 'disabled',
  });
  // Emitted when an idle thread dies. No job is affected, and the next one starts a new thread.
  return piscina.on('error', () => {});
}

/** Runs at most `max` functions at a time, in order of arrival. */
function concurrencyLimit(max: number) {
  const waiting: (() => void)[] = [];
  let free = max;
  return async <T>(work: () => Promise<T>): Promise<T> => {
    if (free > 0) free--;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else free++;
    }
  };
}

/**
 * Returns a function that runs a job through the default export of `script`. Threads start when needed, never keep
 * an idle process alive, and are replaced when they die.
 */
export function createPool(script: URL, options: PoolOptions): (job: unknown) => Promise<unknown> {
  let starting: Promise<Piscina<unknown, Reply>> | undefined;
  // Jobs wait here and not in piscina's queue. There they would use up their deadline, and with `minThreads: 0`
  // piscina starts no thread for them after one dies.
  const limit = concurrencyLimit(options.threads);

  async function run(job: unknown, jobMs: number): Promise<Reply> {
    const piscina = await (starting ??= startPiscina(options));
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), jobMs);
    try {
      // The script is named with each job, so that an error in loading it fails that job at once.
      return await piscina.run(job, { filename: script.href, signal: deadline.signal });
    } catch (error) {
      const problem = deadline.signal.aborted ? `gave no answer in ${jobMs / 1000} s` : `crashed: ${messageOf(error)}`;
      throw new Failure('unreadable', `The codec ${problem}`);
    } finally {
      clearTimeout(timer);
    }
  }

  return async (job) => {
    const { jobMs } = options;
    const reply = await limit(() => run(job, jobMs));
    if ('result' in reply) return reply.result;
    throw new Failure(reply.kind, reply.message);
  };
}

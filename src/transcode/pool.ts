import { Worker } from 'node:worker_threads';
import { Failure, type FailureKind } from '../base/errors.js';

/** What a thread posts back for each job. */
export type Reply = { result: unknown } | { kind: FailureKind; message: string };

export interface PoolOptions {
  threads: number;
  /** A job that takes longer loses its thread. */
  jobMs: number;
  /** WebAssembly memory never shrinks, so a thread with nothing to do is ended. */
  idleMs: number;
}

interface Task {
  job: unknown;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

interface Thread {
  worker: Worker;
  task?: Task;
  timer?: NodeJS.Timeout;
}

/** Runs jobs on threads that start when needed, never keep an idle process alive, and are replaced when they die. */
export function createPool(script: URL, options: PoolOptions): (job: unknown) => Promise<unknown> {
  const threads = new Set<Thread>();
  const waiting: Task[] = [];

  function retire(thread: Thread, reason: string): void {
    if (!threads.delete(thread)) return;
    clearTimeout(thread.timer);
    void thread.worker.terminate();
    thread.task?.reject(new Failure('unreadable', `The codec ${reason}`));
    dispatch();
  }

  function settle(thread: Thread, reply: Reply): void {
    if (!threads.has(thread)) return;
    if ('result' in reply) thread.task?.resolve(reply.result);
    else thread.task?.reject(new Failure(reply.kind, reply.message));
    thread.task = undefined;
    clearTimeout(thread.timer);
    thread.timer = setTimeout(() => retire(thread, 'was idle'), options.idleMs).unref();
    thread.worker.unref();
    dispatch();
  }

  function start(): Thread {
    const thread: Thread = { worker: new Worker(script, { execArgv: [] }) };
    thread.worker
      .on('message', (reply: Reply) => settle(thread, reply))
      .on('error', (error) => retire(thread, `crashed: ${error.message}`))
      .on('exit', () => retire(thread, 'crashed'));
    threads.add(thread);
    return thread;
  }

  function dispatch(): void {
    while (waiting.length > 0) {
      const thread = [...threads].find(({ task }) => !task) ?? (threads.size < options.threads ? start() : undefined);
      if (!thread) return;
      thread.task = waiting.shift();
      clearTimeout(thread.timer);
      thread.timer = setTimeout(() => retire(thread, `gave no answer in ${options.jobMs / 1000} s`), options.jobMs);
      thread.worker.ref();
      thread.worker.postMessage(thread.task?.job);
    }
  }

  return (job) =>
    new Promise((resolve, reject) => {
      waiting.push({ job, resolve, reject });
      dispatch();
    });
}

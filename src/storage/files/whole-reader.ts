/**
 * Reads and hashes small files on a thread of their area's own. That takes one message for each file, where the pool
 * takes three calls and leaves the hashing to the event loop.
 */

import { Worker } from 'node:worker_threads';
import { KiB } from '../../base/limits.js';
import type { Disk } from './disk.js';
import type { ReadJob, ReadReply } from './read-thread.js';

/** The thread reads one file at a time. Further readers do better with the pool. */
const MOST_JOBS = 4;
const IDLE_MS = 10_000;
const MOST_SPARES = 8;
/** Memory comes in multiples of this, so that the files of a series fit the same. */
const STEP_BYTES = 64 * KiB;

export interface WholeFile {
  bytes: Buffer;
  /** Of the bytes from `dataOffset` on. */
  sha256: string;
  /** Lets the memory serve another file. Only for a caller that knows that no socket still holds any of it. */
  recycle: () => void;
}

export class WholeReader {
  private thread?: { worker: Worker; idle: NodeJS.Timeout; isReady: boolean };
  private readonly waiting: ((reply?: ReadReply) => void)[] = [];
  /** New memory for each file would keep the garbage collector busier than the sending. */
  private readonly spares: ArrayBuffer[] = [];

  constructor(private readonly disk: Disk) {}

  /** Undefined if the thread is starting or busy, or the file is not there with that size: the caller then reads it. */
  async read(path: string, dataOffset: number, size: number): Promise<WholeFile | undefined> {
    const thread = (this.thread ??= this.start());
    if (!thread.isReady || this.waiting.length >= MOST_JOBS) return undefined;
    const reply = await this.disk.read(() => this.ask({ path, memory: this.memoryFor(size + 1), dataOffset, size }));
    if (!reply?.sha256) return undefined;
    const { memory, sha256 } = reply;
    let isRecycled = false;
    const recycle = () => {
      if (!isRecycled && this.thread && this.spares.length < MOST_SPARES) this.spares.push(memory);
      isRecycled = true;
    };
    return { bytes: Buffer.from(memory, 0, size), sha256, recycle };
  }

  private memoryFor(size: number): ArrayBuffer {
    const spare = this.spares.pop();
    return spare && spare.byteLength >= size ? spare : new ArrayBuffer(Math.ceil(size / STEP_BYTES) * STEP_BYTES);
  }

  private ask(job: ReadJob): Promise<ReadReply | undefined> {
    if (!this.thread?.isReady) return Promise.resolve(undefined);
    this.thread.idle.refresh();
    this.thread.worker.postMessage(job, [job.memory]);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  private start() {
    const worker = new Worker(new URL('./read-thread.js', import.meta.url), { execArgv: [] });
    const endIfIdle = () => {
      if (this.waiting.length > 0) return void thread.idle.refresh();
      this.thread = undefined;
      this.spares.length = 0;
      void worker.removeAllListeners('online').removeAllListeners('exit').terminate();
    };
    const thread = { worker, idle: setTimeout(endIfIdle, IDLE_MS).unref(), isReady: false };
    worker.on('online', () => (thread.isReady = true));
    worker.on('message', (reply: ReadReply) => this.waiting.shift()?.(reply));
    // A thread that has died is replaced after the idle time. Until then callers read for themselves.
    worker.on('error', () => {});
    worker.on('exit', () => {
      thread.isReady = false;
      for (const resolve of this.waiting.splice(0)) resolve();
    });
    worker.unref();
    return thread;
  }
}

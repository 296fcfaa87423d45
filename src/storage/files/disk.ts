/** Limits the pool threads that one storage area can hold, so that a stuck disk holds up only those who need it. */

import { deferred, type Deferred } from '../../base/async.js';
import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';

/** Three stuck areas still leave threads for the others, and for SQLite, which uses the same pool. */
const THREADS_PER_AREA = Math.max(2, Math.floor((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 4));

/** Every file call on an area goes through its Disk. A call may be several system calls, one after another. */
export class Disk {
  private running = 0;
  private readonly waiting: Deferred<void>[] = [];
  /** When a call last began or ended. */
  private progressAt = 0;
  private watchdog?: NodeJS.Timeout;

  constructor(
    private readonly threads = THREADS_PER_AREA,
    private readonly silenceMs: number = Limits.diskSilenceMs,
  ) {}

  /** Runs a call once a thread is free. Throws 'resources' if all the area's threads are stuck. */
  async run<T>(call: () => Promise<T>): Promise<T> {
    if (this.running < this.threads) this.running++;
    else await this.waitForThread();
    this.progressAt = performance.now();
    try {
      return await call();
    } finally {
      this.progressAt = performance.now();
      const next = this.waiting.shift();
      if (next) next.resolve();
      else this.running--;
    }
  }

  /**
   * As `run`, for a call that changes nothing, so that its caller may give up on it. A write is always waited for, since
   * it may still happen. `dispose` gets a result that came too late.
   */
  read<T>(call: () => Promise<T>, dispose?: (late: T) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const timed = async () => {
        let isLate = false;
        const timer = setTimeout(() => {
          isLate = true;
          reject(notAnswering());
        }, this.silenceMs);
        const result = await call().finally(() => clearTimeout(timer));
        if (isLate) dispose?.(result);
        return result;
      };
      this.run(timed).then(resolve, reject);
    });
  }

  /** Closes a file that is synced, read or unwanted, so that nobody need wait. On a stuck disk it tries again later. */
  close(close: () => Promise<unknown>): void {
    const retry = () => setTimeout(() => this.close(close), this.silenceMs).unref();
    setImmediate(() => void this.run(() => close().catch(() => {})).catch(retry));
  }

  private waitForThread(): Promise<void> {
    if (this.silentMs() >= this.silenceMs) return Promise.reject(notAnswering());
    const turn = deferred();
    this.waiting.push(turn);
    if (!this.watchdog) this.watch();
    return turn.promise;
  }

  /** Refuses those who wait on a stuck disk. They would otherwise use up the associations that other areas need. */
  private watch(): void {
    this.watchdog = undefined;
    const leftMs = this.silenceMs - this.silentMs();
    if (leftMs <= 0) for (const turn of this.waiting.splice(0)) turn.reject(notAnswering());
    if (this.waiting.length > 0) this.watchdog = setTimeout(() => this.watch(), leftMs).unref();
  }

  private silentMs(): number {
    return performance.now() - this.progressAt;
  }
}

function notAnswering(): Failure {
  return new Failure('resources', 'The disk of the storage area does not answer');
}

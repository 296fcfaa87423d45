/** Small tools for promises and async sequences. */

import pMap from 'p-map';

export interface Deferred<T> {
  promise: Promise<T>;
  resolve: (value: T) => void;
  reject: (error: unknown) => void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>['resolve'];
  let reject!: Deferred<T>['reject'];
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

/** For a promise that is started early and awaited later, or never. */
export function started<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/** Undefined if the promise has not settled in time. */
export async function within<T>(milliseconds: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  try {
    return await Promise.race([
      promise,
      new Promise<undefined>((end) => (timer = setTimeout(end, milliseconds, undefined))),
    ]);
  } finally {
    clearTimeout(timer);
  }
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export function chunked<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

/**
 * Runs `work` on one batch at a time. What arrives meanwhile forms the next batch, so callers share a sync or a commit
 * without waiting for a batch to fill. `work` settles each entry; if it throws, the unsettled ones fail.
 */
export function batching<In, Out>(
  work: (batch: ({ item: In } & Deferred<Out>)[]) => Promise<void>,
  most = Infinity,
): (item: In) => Promise<Out> {
  const waiting: ({ item: In } & Deferred<Out>)[] = [];
  let running = false;
  async function drain() {
    running = true;
    while (waiting.length > 0) {
      const batch = waiting.splice(0, most);
      await work(batch).catch((error: unknown) => batch.forEach((entry) => entry.reject(error)));
    }
    running = false;
  }
  return (item) => {
    const { promise, resolve, reject } = deferred<Out>();
    waiting.push({ item, promise, resolve, reject });
    if (!running) void drain();
    return promise;
  };
}

/** Runs `work` for whoever calls. Those who call during a run share the next one, so each gets a run that began after its call. */
export function coalesced<Out>(work: () => Promise<Out>): () => Promise<Out> {
  return batching<void, Out>(async (callers) => {
    const result = await work();
    for (const caller of callers) caller.resolve(result);
  });
}

/** A queue with one reader. The writer bounds it, by watching `length` and `onTake`. */
export class Queue<T> implements AsyncIterable<T> {
  private readonly items: T[] = [];
  private reader?: Deferred<void>;
  private ending?: { error?: Error };

  constructor(private readonly onTake?: () => void) {}

  get length(): number {
    return this.items.length;
  }

  push(item: T): void {
    if (this.ending) return;
    this.items.push(item);
    this.wake();
  }

  /** The reader gets what is queued, and then the end or the error. */
  end(error?: Error): void {
    this.ending ??= { error };
    this.wake();
  }

  /** Drops what is queued and whatever comes later. */
  discard(): void {
    this.items.length = 0;
    this.end();
    this.onTake?.();
  }

  /** Undefined at the end. */
  async take(): Promise<T | undefined> {
    while (this.items.length === 0) {
      if (this.ending?.error) throw this.ending.error;
      if (this.ending) return undefined;
      await (this.reader = deferred()).promise;
    }
    const item = this.items.shift();
    this.onTake?.();
    return item;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    for (let item = await this.take(); item !== undefined; item = await this.take()) yield item;
  }

  private wake(): void {
    this.reader?.resolve();
    this.reader = undefined;
  }
}

/** Works on up to `concurrency` items at a time. After an error no more are begun, and those begun are waited for. */
export async function inParallel<T>(
  items: Iterable<T> | AsyncIterable<T>,
  concurrency: number,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  const running = new Set<Promise<unknown>>();
  const tracked = async (item: T) => {
    const one = work(item);
    running.add(one);
    await one.finally(() => running.delete(one));
  };
  // p-map rejects at the first error, and the caller may then close what the others still use.
  await pMap(items, tracked, { concurrency }).finally(() => Promise.allSettled(running));
}

/** A stream whose chunks are all in memory already, so that a writer can take them at once. */
export class Pieces implements AsyncIterable<Buffer> {
  constructor(readonly all: readonly Buffer[]) {}

  [Symbol.asyncIterator](): AsyncIterator<Buffer> {
    const rest = this.all[Symbol.iterator]();
    return { next: () => Promise.resolve(rest.next()) };
  }
}

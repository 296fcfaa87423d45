import { started } from '../base/async.js';

/** Enough to keep the disk busy while a header is parsed, and few enough to leave file handles for other requests. */
const AT_ONCE = 8;

/** Maps items in order, working on several at a time. */
export async function* mapAhead<In, Out>(
  items: Iterable<In> | AsyncIterable<In>,
  work: (item: In) => Promise<Out>,
): AsyncGenerator<Out> {
  const running: Promise<Out>[] = [];
  for await (const item of items) {
    if (running.push(started(work(item))) === AT_ONCE) yield running.shift() as Promise<Out>;
  }
  for (const result of running) yield result;
}

/** Maps items in order, working on several at a time. */

import { pMapIterable } from 'p-map';

/** Enough to keep the disk busy while a header is parsed, and few enough to leave file handles for other requests. */
const AT_ONCE = 8;

export async function* mapConcurrently<In, Out>(
  items: Iterable<In> | AsyncIterable<In>,
  work: (item: In) => Promise<Out>,
): AsyncGenerator<Out> {
  yield* pMapIterable(items, work, { concurrency: AT_ONCE }) as AsyncIterable<Out>;
}

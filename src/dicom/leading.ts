/** Leading elements: those of a command set or a meta group that a device has left at the start of a data set. */

import { LONG_HEADER, readLeadingHeader, SHORT_HEADER, UNDEFINED_LENGTH, type Header } from './header.js';

/** The header of the leading element at `at`, in either byte order. Undefined if another element, or none, is there. */
export function leadingElementAt(bytes: Buffer, at: number): Header | undefined {
  const available = bytes.length - at;
  const header = available >= SHORT_HEADER && readLeadingHeader(bytes, at, available, at, true);
  return header && header.length !== UNDEFINED_LENGTH ? header : undefined;
}

/** A data set that is not deflated, without its leading elements. */
export async function* withoutLeading(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer | undefined = Buffer.alloc(0);
  let toSkip = 0;
  for await (const chunk of chunks) {
    if (!held) {
      yield chunk;
      continue;
    }
    held = Buffer.concat([held, chunk]);
    while (held) {
      const skipped = Math.min(toSkip, held.length);
      held = held.subarray(skipped);
      toSkip -= skipped;
      if (held.length < LONG_HEADER) break;
      const header = leadingElementAt(held, 0);
      if (header) toSkip = header.offset + header.length;
      else {
        yield held;
        held = undefined;
      }
    }
  }
  if (held?.length) yield held;
}

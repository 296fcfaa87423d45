/** Shows a data set with some of its bytes replaced, as a stream or as a file, without copying the rest. */

import { readInflated, type DicomFile, type ReadableFile } from '../../dicom/file.js';
import { DEFLATED } from '../../dicom/syntaxes.js';
import type { Span } from '../reader.js';

/** `bytes` take the place of a span of the (inflated) data set. A list of them is in order, and none overlap. */
export interface Splice extends Span {
  bytes: Buffer;
}

export function growthOf(splices: readonly Splice[]): number {
  return splices.reduce((sum, { bytes, length }) => sum + bytes.length - length, 0);
}

/** Takes a data set chunk by chunk. New bytes come out only once those that they replace have gone in. */
export function splicer(splices: readonly Splice[]): (chunk: Buffer) => Buffer[] {
  let [next, start] = [0, 0];
  return (chunk) => {
    const end = start + chunk.length;
    const head: Buffer[] = [];
    let at = start;
    for (let splice; (splice = splices[next]) && splice.offset + splice.length <= end; next++) {
      if (splice.offset > at) head.push(chunk.subarray(at - start, splice.offset - start));
      head.push(splice.bytes);
      at = splice.offset + splice.length;
    }
    const tail = chunk.subarray(at - start, Math.max(at, splices[next]?.offset ?? end) - start);
    start = end;
    return [Buffer.concat(head), tail].filter(({ length }) => length > 0);
  };
}

export async function* splicedStream(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  splices: readonly Splice[],
): AsyncGenerator<Buffer> {
  const push = splicer(splices);
  for await (const chunk of chunks) yield* push(chunk);
}

/** From `start` up to the next one's, the data set is new bytes, or those of the file from this position on. */
interface Stretch {
  start: number;
  source: Buffer | number;
}

function splicedHandle({ handle, offset: base }: DicomFile, splices: readonly Splice[], size: number): ReadableFile {
  const stretches: Stretch[] = [{ start: 0, source: base }];
  let growth = 0;
  for (const { offset, length, bytes } of splices) {
    const start = offset + growth;
    stretches.push({ start, source: bytes }, { start: start + bytes.length, source: base + offset + length });
    growth += bytes.length - length;
  }
  /** The last one that starts at or before a position. */
  const indexAt = (position: number) => {
    let [low, high] = [0, stretches.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((stretches[middle]?.start ?? size) <= position) low = middle;
      else high = middle - 1;
    }
    return low;
  };
  return {
    read(buffer, offset, length, position) {
      const index = indexAt(position);
      const stretch = stretches[index];
      const count = Math.min(length, (stretches[index + 1]?.start ?? size) - position);
      if (!stretch || count <= 0) return Promise.resolve({ bytesRead: 0 });
      const [{ source }, into] = [stretch, position - stretch.start];
      if (typeof source === 'number') return handle.read(buffer, offset, count, source + into);
      return Promise.resolve({ bytesRead: source.copy(buffer, offset, into, into + count) });
    },
    stat: () => Promise.resolve({ size }),
    close: () => handle.close(),
  };
}

export function splicedFile(file: DicomFile, splices: readonly Splice[]): DicomFile {
  if (file.syntax === DEFLATED) return { ...file, inflated: () => splicedStream(readInflated(file), splices) };
  const length = file.length + growthOf(splices);
  return { ...file, handle: splicedHandle(file, splices, length), offset: 0, length };
}

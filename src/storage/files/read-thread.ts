/** The entry point of a WholeReader's thread: reads a file into the memory that it is given, and hashes its data set. */

import { createHash } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { parentPort } from 'node:worker_threads';

export interface ReadJob {
  path: string;
  /** Longer than the file should be, so that a file that has grown shows. */
  memory: ArrayBuffer;
  dataOffset: number;
  size: number;
}

export interface ReadReply {
  memory: ArrayBuffer;
  /** Undefined if the file is not there, cannot be read or has another size. */
  sha256?: string;
}

function read({ path, memory, dataOffset, size }: ReadJob): string | undefined {
  const bytes = new Uint8Array(memory);
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    if (readSync(fd, bytes, 0, size + 1, 0) !== size) return undefined;
    return createHash('sha256').update(bytes.subarray(dataOffset, size)).digest('hex');
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

parentPort?.on('message', (job: ReadJob) => {
  const reply: ReadReply = { memory: job.memory, sha256: read(job) };
  parentPort?.postMessage(reply, [job.memory]);
});

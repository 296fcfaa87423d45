/** Imports instances from files, folders and DICOMDIR media. */

import { createReadStream } from 'node:fs';
import { inParallel } from '../base/async.js';
import { Failure, isFailure } from '../base/errors.js';
import { MiB } from '../base/limits.js';
import type { Watch } from '../base/watch.js';
import { NotAnInstance } from '../dicom/part10.js';
import type { Ingest, Receipt, Result, Source } from '../storage/archive/index.js';
import { Sources, whyUnreadable, type Candidate } from './sources.js';

export interface ImportOptions extends Watch {
  onStored?: (receipt: Receipt, path: string) => void;
  onSkipped?: (path: string, cause: string) => void;
}

export interface Imported extends Record<Result, number> {
  /** Files in a folder that are not DICOM, such as the viewer on a CD. */
  foreign: number;
  /** Files that ought to have been imported, and were not. */
  failed: number;
  /** Why it ended early. */
  stopped?: string;
}

/** Enough that they share syncs and commits. */
const AT_A_TIME = 8;

/** Turns a read error into 'unreadable', since Ingest would report it as a failed write. */
async function* contentOf(path: Buffer, signal?: AbortSignal): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(path, { highWaterMark: MiB / 4, signal }) as AsyncIterable<Buffer>;
  } catch (cause) {
    throw new Failure('unreadable', whyUnreadable(cause), { cause });
  }
}

/** Stores every instance in files, folders and DICOMDIR media. The sources are only read. */
export async function importPaths(
  ingest: Ingest,
  paths: readonly string[],
  source: Source,
  options: ImportOptions = {},
): Promise<Imported> {
  const { signal, onProgress, onStored, onSkipped } = options;
  const tally: Imported = { new: 0, duplicate: 0, repaired: 0, version: 0, correction: 0, foreign: 0, failed: 0 };
  let done = 0;
  function skip(path: Buffer, cause: string, foreign: boolean): void {
    tally[foreign ? 'foreign' : 'failed']++;
    onSkipped?.(path.toString(), cause);
  }
  async function take({ path, named, problem }: Candidate): Promise<void> {
    if (problem) return skip(path, problem, !named);
    const content = contentOf(path, signal);
    try {
      const receipt = await ingest.storeFile(content, source);
      tally[receipt.result]++;
      onStored?.(receipt, path.toString());
    } catch (error) {
      if (!isFailure(error)) throw error;
      if (signal?.aborted) return;
      // With no room for this file there is none for the rest.
      if (error.kind === 'resources') tally.stopped = error.message;
      skip(path, error.message, !named && error instanceof NotAnInstance);
    } finally {
      await content.return(undefined);
      onProgress?.(++done);
    }
  }
  async function* candidates() {
    for await (const candidate of new Sources().below(paths)) {
      if (signal?.aborted || tally.stopped) return;
      yield candidate;
    }
  }
  await inParallel(candidates(), AT_A_TIME, take);
  if (signal?.aborted) tally.stopped = 'Interrupted';
  return tally;
}

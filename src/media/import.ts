/** Imports instances from files, folders, ZIP files and DICOMDIR media. */

import { createReadStream } from 'node:fs';
import { inParallel } from '../base/async.js';
import { Failure, isFailure } from '../base/errors.js';
import { MiB } from '../base/limits.js';
import type { Watch } from '../base/watch.js';
import { NotAnInstance } from '../dicom/part10.js';
import type { Ingest, Receipt, Result, Source } from '../storage/archive/index.js';
import { ByteSource } from './byte-source.js';
import { AT_A_TIME, importZip } from './import-zip.js';
import { Sources, whyUnreadable, type Candidate } from './sources.js';
import { isZip, ZIP_START_BYTES } from './zip.js';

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

/** Turns a read error into 'unreadable', since Ingest would report it as a failed write. */
async function* contentOf(path: Buffer, signal?: AbortSignal): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(path, { highWaterMark: MiB / 4, signal }) as AsyncIterable<Buffer>;
  } catch (cause) {
    throw new Failure(signal?.aborted ? 'aborted' : 'unreadable', whyUnreadable(cause), { cause });
  }
}

/** Stores every instance in files, folders, ZIP files and DICOMDIR media. The sources are only read. */
export async function importPaths(
  ingest: Ingest,
  paths: readonly string[],
  source: Source,
  options: ImportOptions = {},
): Promise<Imported> {
  const { signal, onProgress, onStored, onSkipped } = options;
  const tally: Imported = { new: 0, duplicate: 0, repaired: 0, version: 0, correction: 0, foreign: 0, failed: 0 };
  let done = 0;
  function skip(path: string, cause: string, foreign: boolean): void {
    tally[foreign ? 'foreign' : 'failed']++;
    onSkipped?.(path, cause);
  }
  function count(receipt: Receipt, path: string): void {
    tally[receipt.result]++;
    onStored?.(receipt, path);
    onProgress?.(++done);
  }
  /** One with nothing of DICOM in it, such as a viewer's or a letter's, is one foreign file. */
  async function takeZip(path: string, zip: ByteSource): Promise<void> {
    let holdsDicom = false;
    await importZip(ingest, zip, source, {
      stored(receipt, name) {
        holdsDicom = true;
        count(receipt, `${path}: ${name}`);
      },
      skipped(name, cause, foreign) {
        holdsDicom ||= !foreign;
        if (holdsDicom) skip(`${path}: ${name}`, cause, foreign);
      },
    });
    if (!holdsDicom) throw new NotAnInstance('unreadable', 'The ZIP file holds no DICOM instance');
  }
  async function take(candidate: Candidate): Promise<void> {
    const { named, problem } = candidate;
    const path = candidate.path.toString();
    if (problem) return skip(path, problem, !named);
    const content = contentOf(candidate.path, signal);
    const bytes = new ByteSource(content);
    try {
      if (isZip(await bytes.peek(ZIP_START_BYTES))) await takeZip(path, bytes);
      else count(await ingest.storeFile(bytes, source), path);
    } catch (error) {
      if (!isFailure(error)) throw error;
      if (signal?.aborted) return;
      // With no room for this file there is none for the rest.
      if (error.kind === 'resources') tally.stopped = error.message;
      skip(path, error.message, !named && error instanceof NotAnInstance);
      onProgress?.(++done);
    } finally {
      await content.return(undefined);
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

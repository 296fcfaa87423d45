/** Stores the instances in a ZIP file, for import and upload. Nothing is unpacked to the disk under an entry's name. */

import { deferred, inParallel } from '../base/async.js';
import { isFailure, type Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { decodeDataset } from '../dicom/decode.js';
import { NotAnInstance, parseFileHeader } from '../dicom/part10.js';
import { SopClass } from '../dicom/uids.js';
import type { Ingest, Receipt, Source } from '../storage/archive/index.js';
import { ByteSource } from './byte-source.js';
import { fileIdsIn, hasDicomExtension, isDicomdir, nameFinder, NOT_THERE } from './file-ids.js';
import { readZip, type ZipEntry, type ZipLimits } from './zip.js';

export interface ZipListener {
  stored(receipt: Receipt, name: string): void;
  /** `foreign`: it is not DICOM, and nothing says that it should be. Those come last. */
  skipped(name: string, cause: string, foreign: boolean): void;
}

/** Enough that they share syncs and commits. */
export const AT_A_TIME = 8;

const baseOf = (path: string) => path.slice(path.lastIndexOf('/') + 1);

/** The paths that a DICOMDIR lists. Undefined for another file of that name. */
async function pathsIn(path: string, content: ByteSource): Promise<string[] | undefined> {
  const bytes = await content.take(Limits.dicomdirBytes + 1);
  // Its files are stored all the same; only those that are missing go unnoticed.
  if (bytes.length > Limits.dicomdirBytes) return [];
  const { meta, offset, syntax } = parseFileHeader(bytes);
  if (meta.text('MediaStorageSOPClassUID') !== SopClass.MediaStorageDirectory) return void content.putBack(bytes);
  const folder = path.slice(0, -baseOf(path).length);
  return fileIdsIn(decodeDataset(bytes.subarray(offset), syntax)).map((components) => folder + components.join('/'));
}

/**
 * Throws a Failure if the rest of the file cannot be read or stored, or is past a limit. What was stored by then stays.
 * `zip` throws only Failures.
 */
export async function importZip(
  ingest: Ingest,
  zip: ByteSource,
  source: Source,
  listener: ZipListener,
  limits: ZipLimits = Limits,
): Promise<void> {
  const paths: string[] = [];
  const listed = new Set<string>();
  /** With their causes. A DICOMDIR that lists one of them may still come. */
  const others = new Map<string, string>();
  let stop: Failure | undefined;

  async function take(path: string, content: ByteSource): Promise<void> {
    const name = baseOf(path);
    try {
      const references = isDicomdir(name) ? await pathsIn(path, content) : undefined;
      if (!references) return listener.stored(await ingest.storeFile(content, source), path);
      for (const reference of references) if (listed.size < limits.zipEntries) listed.add(reference);
    } catch (error) {
      if (!isFailure(error)) throw error;
      // With no room for this file there is none for the rest.
      if (error.kind === 'resources' || error.kind === 'aborted') stop ??= error;
      else if (!(error instanceof NotAnInstance) || hasDicomExtension(name))
        listener.skipped(path, error.message, false);
      else if (/^(?!\._).*\.zip$/i.test(name))
        listener.skipped(path, 'A ZIP file inside a ZIP file is not unpacked', false);
      else others.set(path, error.message);
    }
  }

  /** The next entry is read while those before it wait for their syncs. */
  async function* tasks() {
    for await (const entry of readZip(zip, limits)) {
      if (stop) return;
      const path = entry.name.replaceAll('\\', '/');
      const wasRead = deferred();
      const content = async function* ({ content }: ZipEntry) {
        yield* content;
        wasRead.resolve();
      };
      paths.push(path);
      yield () => take(path, new ByteSource(content(entry))).finally(wasRead.resolve);
      await wasRead.promise;
      await entry.content.return();
    }
  }

  try {
    await inParallel(tasks(), AT_A_TIME, (task) => task());
    if (stop) throw stop;
    const find = nameFinder(paths);
    for (const wanted of listed) {
      const path = find(wanted);
      const cause = path === undefined ? NOT_THERE : others.get(path);
      if (cause) listener.skipped(path ?? wanted, cause, false);
      others.delete(path ?? wanted);
    }
  } finally {
    for (const [path, cause] of others) listener.skipped(path, cause, true);
  }
}

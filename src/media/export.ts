/** Exports instances to a folder, as a file set with a DICOMDIR. */

import { readdir, rm } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import { codeOf, Failure, messageOf } from '../base/errors.js';
import { entriesOf, makeFolder, orMissing, syncFolder, writeWhole } from '../base/folders.js';
import type { Watch } from '../base/watch.js';
import type { Areas, InstanceReader } from '../storage/archive/index.js';
import type { IndexReader, StoredInstance } from '../storage/index/index.js';
import { requireOutside } from '../upkeep/outside.js';
import { DICOMDIR, FILES_FOLDER, fileSet, pathsFor, type FileSetOptions } from './file-set.js';

const TEMPORARY = 'FILMROOM.TMP';

/** Other files may share the medium, but not another file set: it would be overwritten, or handed out with this one. */
async function requireNoOtherFileSet(folder: string, planned: Map<string, unknown>): Promise<void> {
  const names = (await entriesOf(folder)).map(({ name }) => name);
  const named = (wanted: string) => names.filter((name) => name.toUpperCase() === wanted);
  const present: string[] = [];
  for (const name of named(FILES_FOLDER)) {
    for (const entry of (await orMissing(readdir(join(folder, name), { recursive: true, withFileTypes: true }))) ??
      []) {
      if (!entry.isDirectory())
        present.push(relative(folder, join(entry.parentPath, entry.name)).replaceAll(sep, '/').toUpperCase());
    }
  }
  if (present.some((path) => !planned.has(path)) || (present.length === 0 && named(DICOMDIR).length > 0)) {
    throw new Failure(
      'conflict',
      `${folder} holds another file set. Remove its ${DICOMDIR} and its files, or choose another folder.`,
    );
  }
}

/**
 * Writes a file set into a folder, synced, so that the medium can be unplugged. Returns the instances that it holds.
 */
export async function exportTo(
  parts: { reader: InstanceReader; index: IndexReader; areas: Areas; settings: { dataDir: string } },
  folder: string,
  instances: readonly StoredInstance[],
  options: FileSetOptions & Watch & { onWritten?: (instance: StoredInstance) => void } = {},
): Promise<StoredInstance[]> {
  await requireOutside(folder, parts);
  await requireNoOtherFileSet(folder, pathsFor(instances, options.deidentifier));
  await makeFolder(folder);
  const written: StoredInstance[] = [];
  const folders = new Set<string>();
  for await (const { path, stream, instance } of fileSet(parts, instances, options)) {
    if (options.signal?.aborted || (!instance && written.length === 0)) break;
    const target = join(folder, path);
    // An earlier run's DICOMDIR may name other transfer syntaxes.
    if (written.length === 0) await rm(join(folder, DICOMDIR), { force: true });
    if (!instance) for (const each of folders) await syncFolder(each);
    else if (!folders.has(dirname(target))) await makeFolder(dirname(target), folder);
    folders.add(dirname(target));
    try {
      await writeWhole(target, join(folder, TEMPORARY), stream);
    } catch (error) {
      // A frame that cannot be decoded, or a file too large for FAT, fails its instance; a full medium fails them all.
      if ((codeOf(error) ?? 'EFBIG') !== 'EFBIG' || !instance || !options.onLeftOut) throw error;
      options.onLeftOut(instance, messageOf(error));
      continue;
    }
    if (instance) {
      written.push(instance);
      options.onWritten?.(instance);
    }
    options.onProgress?.(written.length, instances.length);
  }
  await syncFolder(folder);
  return written;
}

/** Finds the files to import, in folders and in DICOMDIRs. */

import { open, readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { codeOf, messageOf } from '../base/errors.js';
import { examineFile, readDataset } from '../dicom/file.js';
import { SopClass } from '../dicom/uids.js';
import { fileIdsIn, hasDicomExtension, isDicomdir, nameFinder, NOT_THERE } from './file-ids.js';

/** A file to import, or a path that yields none. */
export interface Candidate {
  /** As bytes: old media have names that are not UTF-8. */
  path: Buffer;
  /** A person or a DICOMDIR named it, or its extension is DICOM's, so it ought to be an instance. */
  named: boolean;
  /** Why it cannot be read. */
  problem?: string;
}

const UNREADABLE: Record<string, string> = {
  ENOENT: 'There is no such file or folder',
  EACCES: 'No permission to read it',
  ELOOP: 'It is a link that leads back to itself',
};

export function whyUnreadable(error: unknown): string {
  return UNREADABLE[codeOf(error) ?? ''] ?? `Cannot be read (${messageOf(error)})`;
}

// Paths in here are strings with one character for each byte.
const bytes = (path: string) => Buffer.from(path, 'latin1');
const list = async (folder: string) => (await readdir(bytes(folder), 'latin1')).sort();

/** The file IDs in a DICOMDIR, as their components. Undefined for any other file. */
async function referencesIn(path: string): Promise<string[][] | undefined> {
  const handle = await open(bytes(path));
  try {
    const file = await examineFile(handle).catch(() => undefined);
    if (file?.meta.text('MediaStorageSOPClassUID') !== SopClass.MediaStorageDirectory) return undefined;
    return fileIdsIn(await readDataset(file));
  } finally {
    await handle.close();
  }
}

/** Finds the files below paths, each folder once however links lead to it. */
export class Sources {
  private readonly visited = new Set<string>();
  /** The files that some DICOMDIR names. */
  private readonly listed = new Set<string>();
  private readonly listings = new LRUCache<string, ReturnType<typeof nameFinder>>({
    max: 16,
    fetchMethod: async (folder) => nameFinder(await list(folder).catch(() => [])),
  });

  async *below(paths: readonly string[]): AsyncGenerator<Candidate, void, void> {
    for (const path of paths) yield* this.visit(Buffer.from(path).toString('latin1'), true);
  }

  private async *visit(path: string, named: boolean): AsyncGenerator<Candidate, void, void> {
    try {
      const stats = await stat(bytes(path));
      if (stats.isDirectory()) return yield* this.enter(path);
      // Opening a pipe or a device could wait for ever.
      if (!stats.isFile()) return yield { path: bytes(path), named, problem: 'It is not a regular file' };
      const references = named || isDicomdir(basename(path)) ? await referencesIn(path) : undefined;
      const expected = named || this.listed.has(path) || hasDicomExtension(basename(path));
      if (!references) return yield { path: bytes(path), named: expected };
      for (const components of references) {
        const file = await this.locate(dirname(path), components);
        if (!file) yield { path: bytes(join(dirname(path), ...components)), named: true, problem: NOT_THERE };
        else if (!this.listed.has(file)) {
          this.listed.add(file);
          // In a folder, the walk comes to the file by itself.
          if (named) yield* this.visit(file, true);
        }
      }
    } catch (error) {
      yield { path: bytes(path), named: named || codeOf(error) !== 'ELOOP', problem: whyUnreadable(error) };
    }
  }

  private async *enter(folder: string): AsyncGenerator<Candidate, void, void> {
    const real = await realpath(bytes(folder), 'latin1');
    if (this.visited.has(real)) return;
    this.visited.add(real);
    const names = (await list(folder)).sort((a, b) => Number(isDicomdir(b)) - Number(isDicomdir(a)));
    for (const name of names) yield* this.visit(`${folder.replace(/\/$/, '')}/${name}`, false);
  }

  /** Looks each component up in its folder's listing, so that `..` cannot leave the medium. */
  private async locate(root: string, components: string[]): Promise<string | undefined> {
    let path = root;
    for (const component of components) {
      const name = (await this.listings.forceFetch(path))(component);
      if (name === undefined) return undefined;
      path = `${path}/${name}`;
    }
    return path;
  }
}

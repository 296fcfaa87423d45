/** One directory that is laid out as a storage area. It does not know which area it is; FileStore checks that. */

import { access, constants, open, rm, rmdir, stat, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Failure } from '../../base/errors.js';
import { makeFolder, orMissing, truePath } from '../../base/folders.js';
import type { ReadableFile } from '../../dicom/file.js';
import { EDIT_FILE, EDITS, INCOMING, PLACES, type AreaFolder, type Place } from './address.js';
import { Disk } from './disk.js';
import { emptyLink, Folders } from './folders.js';
import {
  enclosingArea,
  enclosingBackup,
  foldersAbove,
  MARKER_FILE,
  markerStamp,
  readMarker,
  writeMarker,
  type Marker,
} from './marker.js';
import { identityOf, moveFile } from './moving.js';
import { WholeReader } from './whole-reader.js';

export interface FileInfo {
  size: number;
  modifiedAt: number;
  /** When it was made, or 0 where the file system does not say; and when it was last renamed or written. */
  createdAt: number;
  changedAt: number;
  /** Equal for two names of one file. */
  identity: string;
}

export interface Space {
  freeBytes: number;
  totalBytes: number;
}

const directories = new Map<string, AreaDirectory>();

/** All users of a directory in this process share one object, and so its limit on threads. */
export function directoryAt(root: string): AreaDirectory {
  if (!directories.has(root)) directories.set(root, new AreaDirectory(root));
  return directories.get(root) as AreaDirectory;
}

export class AreaDirectory {
  readonly disk = new Disk();
  readonly wholeReader = new WholeReader(this.disk);
  readonly folders: Folders;

  constructor(readonly root: string) {
    this.folders = new Folders(root, this.disk);
  }

  pathOf(file: string, folder: AreaFolder): string {
    return `${this.root}/${folder}/${file}`;
  }

  /** Opens a file wherever it is, since the index may have decided on a move that has not happened yet. */
  async open(file: string, folders: readonly AreaFolder[] = PLACES): Promise<ReadableFile> {
    const { disk } = this;
    // Each place is tried twice, in case it moves to a place that was just looked at.
    for (const folder of [...folders, ...folders]) {
      const opening = () => orMissing(open(this.pathOf(file, folder), 'r'));
      const handle = await disk.read(opening, (late) => late && disk.close(() => late.close()));
      if (!handle) continue;
      return {
        read: (buffer, offset, length, position) => disk.read(() => handle.read(buffer, offset, length, position)),
        stat: () => disk.read(() => handle.stat()),
        close: () => Promise.resolve(disk.close(() => handle.close())),
      };
    }
    throw new Failure('damaged', 'The file is missing');
  }

  async stat(file: string, folder: AreaFolder): Promise<FileInfo | undefined> {
    const stats = await this.disk.read(() => orMissing(stat(this.pathOf(file, folder), { bigint: true })));
    return (
      stats && {
        size: Number(stats.size),
        modifiedAt: Number(stats.mtimeMs),
        createdAt: Number(stats.birthtimeMs),
        changedAt: Number(stats.ctimeNs / 1000n) / 1000,
        identity: identityOf(stats),
      }
    );
  }

  /** Where a file is. `expected` is looked at first. */
  async locate(file: string, expected: Place = 'current'): Promise<(FileInfo & { place: Place }) | undefined> {
    for (const place of new Set([expected, ...PLACES])) {
      const info = await this.stat(file, place);
      if (info) return { ...info, place };
    }
    return undefined;
  }

  /** Moves a file from whichever other place it is in. That is durable after `flush`. */
  async move(file: string, to: Place, beforeMakingFolder?: (folder: string) => Promise<void>): Promise<void> {
    this.folders.noteChange(dirname(this.pathOf(file, to)));
    if (!(await this.locate(file, to))) await this.requireNoEmptyLink(file);
    for (const from of PLACES.filter((place) => place !== to)) {
      if (await this.stat(file, from)) await this.moveTo(this, file, from, to, beforeMakingFolder);
      else await this.folders.requireReachable(dirname(this.pathOf(file, from)));
    }
  }

  /** Moves a file to a place of this directory or another. That is durable after both have been flushed. */
  async moveTo(
    target: AreaDirectory,
    file: string,
    from: Place,
    to: AreaFolder = from,
    beforeMakingFolder?: (folder: string) => Promise<void>,
  ): Promise<void> {
    const [source, destination] = [this.pathOf(file, from), target.pathOf(file, to)];
    const folder = dirname(destination);
    await target.folders.within(
      folder,
      () => moveFile(this.disk, source, destination),
      async () => beforeMakingFolder?.(folder),
    );
    target.folders.noteChange(folder);
    this.folders.noteChange(dirname(source));
  }

  /** Removes a file from that folder alone, if it is there. That is durable after `flush`. */
  async remove(file: string, folder: AreaFolder): Promise<void> {
    const path = this.pathOf(file, folder);
    if (await this.disk.run(() => orMissing(rm(path).then(() => true)))) this.folders.noteChange(dirname(path));
    else await this.folders.requireReachable(dirname(path));
  }

  /** For a file that is in no place. Throws if it may only look so, because a linked disk is not mounted. */
  async requireNoEmptyLink(file: string): Promise<void> {
    for (const place of PLACES) {
      const link = await this.folders.emptyLinkAbove(dirname(this.pathOf(file, place)));
      if (link) throw emptyLink(link);
    }
  }

  /** Makes a current file and its name durable. The process that wrote it may have died before it did. */
  async sync(file: string): Promise<void> {
    const path = this.pathOf(file, 'current');
    await this.disk.run(async () => {
      const handle = await open(path, 'r');
      await handle.datasync().finally(() => handle.close());
    });
    await this.folders.sync(dirname(path));
  }

  flush(): Promise<void> {
    return this.folders.flush();
  }

  /** The files of a place, as FileAddress.file spells them: a list for each folder that has any, in order of time. */
  async *list(place: AreaFolder, newestFirst = false, below = ''): AsyncGenerator<string[], void> {
    const { files, folders } = await this.folders.list(this.pathOf(below, place));
    if (newestFirst) for (const names of [files, folders]) names.reverse();
    if (files.length > 0) yield files.map((name) => below + name);
    for (const name of folders) yield* this.list(place, newestFirst, `${below}${name}/`);
  }

  async holdsFiles(): Promise<boolean> {
    for (const place of PLACES) if (!(await this.list(place).next()).done) return true;
    return false;
  }

  async removeEmptyFolders(): Promise<void> {
    for (const place of PLACES) await this.folders.removeEmpty(join(this.root, place));
  }

  space(): Promise<Space | undefined> {
    return this.disk.read(async () => {
      const stats = await orMissing(statfs(this.root));
      return stats && { freeBytes: stats.bavail * stats.bsize, totalBytes: stats.blocks * stats.bsize };
    });
  }

  /** Makes the directory if need be, and throws unless it can be written to. */
  make(): Promise<void> {
    return this.disk.run(async () => {
      await makeFolder(this.root);
      await access(this.root, constants.R_OK | constants.W_OK | constants.X_OK);
    });
  }

  /** Removes the marker, the empty folders and the copy of the edits from an area that is given up. Any other file stays. */
  async dismantle(): Promise<void> {
    await this.removeEmptyFolders();
    const edits = join(this.root, EDITS);
    for (const name of (await this.folders.list(edits)).files)
      if (EDIT_FILE.test(name)) await this.disk.run(() => rm(join(edits, name)));
    for (const name of [INCOMING, EDITS, ...PLACES])
      await this.disk.run(() => rmdir(join(this.root, name)).catch(() => {}));
    await this.disk.run(() => rm(join(this.root, MARKER_FILE), { force: true }));
  }

  /** Identities, equal for two names of one folder: its own if it exists, and those of the folders that it lies in. */
  position(): Promise<{ own?: string; above: string[] }> {
    const identify = (path: string) => stat(path, { bigint: true }).then(identityOf, () => undefined);
    return this.disk.read(async () => {
      const above: string[] = [];
      for (const folder of await foldersAbove(this.root)) above.push((await identify(folder)) ?? folder);
      return { own: await identify(this.root), above };
    });
  }

  marker(): Promise<Marker | undefined> {
    return this.disk.read(() => readMarker(this.root));
  }

  markerStamp(): Promise<string | undefined> {
    return this.disk.read(() => markerStamp(this.root));
  }

  mark(marker: Marker): Promise<void> {
    return this.disk.run(() => writeMarker(this.root, marker));
  }

  enclosingBackup(): Promise<string | undefined> {
    return this.disk.read(() => enclosingBackup(this.root));
  }

  /** With its links resolved. */
  truePath(): Promise<string> {
    return this.disk.read(() => truePath(this.root));
  }

  /** The identity of a file that lies directly in it, if that is there. */
  async identityOfFile(name: string): Promise<string | undefined> {
    const stats = await this.disk.read(() => orMissing(stat(join(this.root, name), { bigint: true })));
    return stats && identityOf(stats);
  }

  enclosingArea(): Promise<string | undefined> {
    return this.disk.read(() => enclosingArea(this.root));
  }
}

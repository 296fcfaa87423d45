/**
 * The files of all storage areas, by address. Nothing is changed in a directory until it is verified to be the area.
 */

import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../base/errors.js';
import { makeFolder, syncFolder, writeWhole } from '../../base/folders.js';
import type { ReadableFile } from '../../dicom/file.js';
import { CUT_OFF, EDITS, INCOMING, type AreaFolder, type FileAddress, type Place } from './address.js';
import type { AreaDirectory, FileInfo } from './directory.js';
import { emptyLink } from './folders.js';
import { FreeSpaceCheck, type SpaceSettings } from './free-space.js';
import { newName } from './names.js';
import { NewFile, type NewFileOptions } from './new-file.js';
import type { WholeFile } from './whole-reader.js';

export interface AreaLocator {
  /** For reading, which needs no verification: a file's name is unique, and its checksum is in the index. */
  directoryOf(areaId: number): Promise<AreaDirectory>;
  /** Throws 'resources' unless the directory is that area at this moment. */
  verifiedDirectoryOf(areaId: number): Promise<AreaDirectory>;
  /** The directory, if it was verified in the last few milliseconds. */
  justVerified?(areaId: number): AreaDirectory | undefined;
  /** Whether the index lists a current file of the area whose name begins so, and which is not still to be moved there. */
  listsFilesBelow?(areaId: number, prefix: string): Promise<boolean>;
}

export class FileStore {
  private readonly space: FreeSpaceCheck;

  constructor(
    private readonly areas: AreaLocator,
    settings: SpaceSettings,
  ) {
    this.space = new FreeSpaceCheck(settings);
  }

  /** In a run of stores, the check of the marker after one file also serves as the check before the next. */
  create(areaId: number, options?: NewFileOptions): NewFile {
    return new NewFile(this.areas.justVerified?.(areaId) ?? this.areas.verifiedDirectoryOf(areaId), {
      ...options,
      beforeWrite: (directory) => this.space.check(directory),
      beforeMakingFolder: (directory, folder) => this.requireMounted(areaId, directory, folder),
      // A disk may be unmounted, or the area given another directory, in the middle of a long transfer.
      verify: async (directory) => {
        if ((await this.areas.verifiedDirectoryOf(areaId)) === directory) return;
        throw new Failure('resources', 'The storage area got another directory during the transfer');
      },
    });
  }

  /** Throws 'damaged' if the file is in no place. */
  async open({ areaId, file }: FileAddress): Promise<ReadableFile> {
    return (await this.areas.directoryOf(areaId)).open(file);
  }

  /** A small current file and its checksum, off the event loop. Undefined for any reason: `open` then finds or names it. */
  async readWhole({ areaId, file }: FileAddress, dataOffset: number, size: number): Promise<WholeFile | undefined> {
    const directory = await this.areas.directoryOf(areaId);
    return directory.wholeReader.read(directory.pathOf(file, 'current'), dataOffset, size);
  }

  async locate({ areaId, file }: FileAddress, expected?: Place) {
    return (await this.areas.directoryOf(areaId)).locate(file, expected);
  }

  async stat({ areaId, file }: FileAddress, folder: AreaFolder): Promise<FileInfo | undefined> {
    return (await this.areas.directoryOf(areaId)).stat(file, folder);
  }

  /** From whichever place the file is in. A file that is in none is no error. */
  async move({ areaId, file }: FileAddress, to: Place): Promise<void> {
    const directory = await this.areas.verifiedDirectoryOf(areaId);
    await directory.move(file, to, async (folder) => {
      if (to === 'current') await this.requireMounted(areaId, directory, folder);
    });
  }

  /** docs/architecture.md lists every caller, with the reason why it loses nothing. */
  async remove({ areaId, file }: FileAddress, folder: AreaFolder): Promise<void> {
    await (await this.areas.verifiedDirectoryOf(areaId)).remove(file, folder);
  }

  /** Throws if a file is in no place, and may only look so because a linked disk is not mounted. */
  async requireReachable({ areaId, file }: FileAddress): Promise<void> {
    const directory = await this.areas.verifiedDirectoryOf(areaId);
    if (!(await directory.locate(file, 'trash'))) await directory.requireNoEmptyLink(file);
  }

  /** Takes a current file out of the archive, and keeps it. */
  async setAsideAsCutOff({ areaId, file }: FileAddress): Promise<void> {
    const directory = await this.areas.verifiedDirectoryOf(areaId);
    await directory.moveTo(directory, file, 'current', CUT_OFF);
  }

  async sync({ areaId, file }: FileAddress): Promise<void> {
    await (await this.areas.verifiedDirectoryOf(areaId)).sync(file);
  }

  /** The files in one folder below `current/`, oldest first. */
  async listFolder(areaId: number, folder: string): Promise<string[]> {
    const directory = await this.areas.verifiedDirectoryOf(areaId);
    const path = directory.pathOf(folder, 'current');
    await directory.folders.requireReachable(path);
    const link = await directory.folders.emptyLinkAbove(path);
    if (link) throw emptyLink(link);
    return (await directory.folders.list(path)).files.map((name) => `${folder}/${name}`);
  }

  /** Makes an area's moves and removals durable, and removes the folders that they have emptied. */
  async flush(areaId: number): Promise<void> {
    await (await this.areas.verifiedDirectoryOf(areaId)).flush();
  }

  /** The names in the area's folder of edits. */
  async listRecords(areaId: number): Promise<string[]> {
    const directory = await this.areas.directoryOf(areaId);
    return (await directory.folders.list(join(directory.root, EDITS))).files;
  }

  async readRecord(areaId: number, name: string): Promise<string> {
    const { disk, root } = await this.areas.directoryOf(areaId);
    return disk.read(() => readFile(join(root, EDITS, name), 'utf8'));
  }

  /** Durably. A name always has the same content, so a file that is overwritten loses nothing. */
  async writeRecord(areaId: number, name: string, text: string): Promise<void> {
    const { disk, root } = await this.areas.verifiedDirectoryOf(areaId);
    await disk.run(async () => {
      for (const folder of [INCOMING, EDITS]) await makeFolder(join(root, folder), root);
      await writeWhole(join(root, EDITS, name), join(root, INCOMING, newName()), text);
      await syncFolder(join(root, EDITS));
    });
  }

  async *list(areaId: number, folder: AreaFolder, newestFirst = false): AsyncGenerator<string[], void> {
    yield* (await this.areas.directoryOf(areaId)).list(folder, newestFirst);
  }

  /** Throws if a folder below `current/` would be made on the bare mount point of a linked disk. */
  private async requireMounted(areaId: number, directory: AreaDirectory, folder: string): Promise<void> {
    const link = await directory.folders.emptyLinkAbove(folder);
    const prefix = link?.slice(directory.pathOf('', 'current').length) ?? '';
    if (link && (await this.areas.listsFilesBelow?.(areaId, prefix))) throw emptyLink(link);
  }
}

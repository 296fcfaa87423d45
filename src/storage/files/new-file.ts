/** A file that is being written in an area's incoming folder, and gets its place once it is whole and synced. */

import fs from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { started } from '../../base/async.js';
import { codeOf } from '../../base/errors.js';
import { KiB, MiB } from '../../base/limits.js';
import type { ReadableFile } from '../../dicom/file.js';
import { INCOMING, type Place } from './address.js';
import type { AreaDirectory } from './directory.js';
import { copyFile } from './moving.js';
import { newName } from './names.js';

const [open, close, rename] = [promisify(fs.open), promisify(fs.close), promisify(fs.rename)];
const [writev, datasync] = [promisify(fs.writev), promisify(fs.fdatasync)];

const WRITE_BYTES = 1 * MiB;
/** Less than this is written together with its header, which is quicker than two writes. */
const SMALL_BYTES = 64 * KiB;
const MOST_PIECES = 1000;
/** A long file is synced as it grows, so that the last sync ends before the sender times out. */
const SYNC_BYTES = 128 * MiB;

export interface NewFileOptions {
  /** The bytes to leave for the header, which is written last since it holds the checksum. Not called for a small file. */
  roomForHeader?: () => number;
  /** Gets each piece of the data, in order, as its write begins. It has had them all when `endData` resolves. */
  onData?: (piece: Buffer) => void;
}

/** Each of these throws to stop the file. */
interface Checks {
  beforeWrite?: (directory: AreaDirectory) => Promise<void>;
  beforeMakingFolder?: (directory: AreaDirectory, folder: string) => Promise<void>;
  /** That the directory is still the area: before any folder is made in it, and once the file has its place. */
  verify?: (directory: AreaDirectory) => Promise<void>;
}

interface Opened {
  directory: AreaDirectory;
  fd: number;
}

async function writeAll({ directory: { disk }, fd }: Opened, pieces: Buffer[], position: number): Promise<void> {
  const write = async (some: Buffer[], at: number) => (await disk.run(() => writev(fd, some, at))).bytesWritten;
  const size = pieces.reduce((sum, piece) => sum + piece.length, 0);
  let done = await write(pieces, position);
  if (done === size) return;
  // A disk that fills up takes part of a write without an error; the next write gives it.
  const all = Buffer.concat(pieces);
  while (done < size) done += await write([all.subarray(done)], position + done);
}

export class NewFile {
  private readonly name = newName();
  private readonly opened: Promise<Opened>;
  private isOpen = true;
  private pieces: Buffer[] = [];
  private heldBytes = 0;
  private writtenBytes = 0;
  private syncedBytes = 0;
  private writing?: Promise<void>;
  private syncing?: Promise<void>;
  /** Known once something has been written. The header must then have this length. */
  headerLength?: number;

  constructor(
    directory: AreaDirectory | Promise<AreaDirectory>,
    private readonly options: NewFileOptions & Checks = {},
  ) {
    this.opened = started(this.create(directory));
  }

  /** Returns a promise when the caller must wait for the disk. One write runs while the next is gathered. */
  push(chunk: Buffer): Promise<void> | undefined {
    this.pieces.push(chunk);
    this.heldBytes += chunk.length;
    return this.heldBytes >= WRITE_BYTES || this.pieces.length >= MOST_PIECES ? this.startWrite() : undefined;
  }

  /** After the last `push`, for a caller that uses `onData`. */
  async endData(): Promise<void> {
    if (this.headerLength !== undefined || this.heldBytes >= SMALL_BYTES) await this.startWrite();
    else for (const piece of this.pieces) this.options.onData?.(piece);
  }

  /** Writes the rest and the header, and syncs the file. */
  async finish(header?: Buffer): Promise<void> {
    await this.sync(await this.writeRest(header));
  }

  /**
   * As `finish` and then `publish`, but with one wait for the disk: the file and its folder are synced together. A
   * power cut can then leave a partial file among the current ones, so the folder must be in the recovery window.
   */
  async finishAndPublish(header: Buffer, folder: string): Promise<string> {
    this.syncing = started(this.sync(await this.writeRest(header)));
    return this.publish(folder);
  }

  /** Opens the finished file, to read it back. */
  async open(): Promise<ReadableFile> {
    return (await this.opened).directory.open(this.name, [INCOMING]);
  }

  /** Puts the finished file among the current ones, durably, under a name that no file has. Returns that name. */
  async publish(hour: string): Promise<string> {
    const { directory } = await this.opened;
    const file = `${hour}/${this.name}`;
    const folder = await this.rename(directory, file, 'current');
    try {
      await Promise.all([this.syncing, directory.folders.sync(folder), this.options.verify?.(directory)]);
    } catch (error) {
      await directory.remove(file, 'current').catch(() => {});
      throw error;
    }
    return file;
  }

  /** Puts the finished file in the place of another, which is lost if it is there. That is durable after a flush. */
  async overwrite(file: string, place: Place, target?: AreaDirectory): Promise<void> {
    const { directory } = await this.opened;
    target ??= directory;
    target.folders.noteChange(await this.rename(target, file, place));
    await this.options.verify?.(directory);
  }

  /** Removes the file, unless it has its place. */
  async discard(): Promise<void> {
    const opened = await this.opened.catch(() => undefined);
    if (!opened) return;
    // Closed sooner, the descriptor could be another file's by the time a write reaches it.
    await Promise.allSettled([this.writing, this.syncing]);
    this.close(opened);
    await opened.directory.remove(this.name, INCOMING).catch(() => {});
  }

  private async writeRest(header: Buffer = Buffer.alloc(0)): Promise<Opened> {
    const opened = await this.opened;
    if (this.headerLength === undefined) await writeAll(opened, [header, ...this.pieces], 0);
    else {
      if (this.heldBytes > 0) await this.startWrite();
      await Promise.all([this.writing, this.syncing]);
      await writeAll(opened, [header], 0);
    }
    return opened;
  }

  private async sync(opened: Opened): Promise<void> {
    await opened.directory.disk.run(() => datasync(opened.fd));
    this.close(opened);
  }

  private async create(coming: AreaDirectory | Promise<AreaDirectory>): Promise<Opened> {
    const directory = await coming;
    await this.options.beforeWrite?.(directory);
    const opening = () => directory.disk.run(() => open(directory.pathOf(this.name, INCOMING), 'wx', 0o600));
    const beforeMaking = async () => this.options.verify?.(directory);
    return { directory, fd: await directory.folders.within(`${directory.root}/${INCOMING}`, opening, beforeMaking) };
  }

  /** Returns the file's new folder. */
  private async rename(target: AreaDirectory, file: string, place: Place): Promise<string> {
    const { directory } = await this.opened;
    const [from, to] = [directory.pathOf(this.name, INCOMING), target.pathOf(file, place)];
    const folder = dirname(to);
    try {
      const beforeMaking = async () => {
        await this.options.verify?.(directory);
        await this.options.beforeMakingFolder?.(target, folder);
      };
      await target.folders.within(folder, () => directory.disk.run(() => rename(from, to)), beforeMaking);
    } catch (error) {
      if (codeOf(error) !== 'EXDEV') throw error;
      // The folder is a link to another disk.
      await copyFile(directory.disk, from, to);
      await this.discard();
    }
    return folder;
  }

  private close({ directory, fd }: Opened): void {
    if (this.isOpen) directory.disk.close(() => close(fd));
    this.isOpen = false;
  }

  private async startWrite(): Promise<void> {
    const opened = await this.opened;
    await this.writing;
    await this.options.beforeWrite?.(opened.directory);
    if (this.writtenBytes - this.syncedBytes >= SYNC_BYTES) {
      await this.syncing;
      this.syncedBytes = this.writtenBytes;
      this.syncing = started(opened.directory.disk.run(() => datasync(opened.fd)));
    }
    this.headerLength ??= this.options.roomForHeader?.() ?? 0;
    if (this.heldBytes > 0)
      this.writing = started(writeAll(opened, this.pieces, this.headerLength + this.writtenBytes));
    for (const piece of this.pieces) this.options.onData?.(piece);
    this.writtenBytes += this.heldBytes;
    this.pieces = [];
    this.heldBytes = 0;
  }
}

import type { FileHandle } from 'node:fs/promises';
import { rm } from 'node:fs/promises';
import { started } from '../base/async.js';
import { MiB } from '../base/limits.js';
import type { FileStore } from './files.js';
import type { FileAddress } from './stored-file.js';

const WRITE_BYTES = 1 * MiB;
const MOST_PIECES = 1000;
/** A long file is synced as it grows, so that the last sync ends before the sender's patience does. */
const SYNC_BYTES = 128 * MiB;

async function writeAll(handle: FileHandle, pieces: Buffer[], position: number): Promise<void> {
  const size = pieces.reduce((sum, piece) => sum + piece.length, 0);
  let { bytesWritten: done } = await handle.writev(pieces, position);
  // A disk that fills up takes part of a write without an error; the next write gives it.
  for (const rest = done < size && Buffer.concat(pieces); rest && done < size;) {
    done += (await handle.write(rest, done, size - done, position + done)).bytesWritten;
  }
}

/** A file on its way in. Its header is written last, into room left for it, since it holds the checksum. */
export class Spool {
  private readonly created: ReturnType<FileStore['create']>;
  private pieces: Buffer[] = [];
  private heldBytes = 0;
  private writtenBytes = 0;
  private syncedBytes = 0;
  private writing: Promise<unknown> = Promise.resolve();
  private syncing: Promise<unknown> = Promise.resolve();
  /** Known once something has been written. */
  headerLength?: number;

  constructor(
    private readonly files: FileStore,
    private readonly areaId: number,
    private readonly roomForHeader: () => number,
    /** Throws if the disk is too full for more. */
    private readonly checkRoom: () => Promise<void>,
  ) {
    this.created = started(checkRoom().then(() => files.create(areaId)));
  }

  /** Returns a promise when the caller must wait for the disk. One write runs while the next is gathered. */
  push(chunk: Buffer): Promise<void> | undefined {
    this.pieces.push(chunk);
    this.heldBytes += chunk.length;
    return this.heldBytes >= WRITE_BYTES || this.pieces.length >= MOST_PIECES ? this.startWrite() : undefined;
  }

  /** Writes the rest and the header, and puts the file among the current ones. It then survives a power cut. */
  async keep(header: Buffer): Promise<FileAddress> {
    const { handle, name } = await this.created;
    if (this.headerLength === undefined) await writeAll(handle, [header, ...this.pieces], 0);
    else {
      await this.startWrite();
      await Promise.all([this.writing, this.syncing]);
      await writeAll(handle, [header], 0);
    }
    await handle.datasync();
    handle.close().catch(() => {});
    return this.files.publish(this.areaId, name);
  }

  async discard(): Promise<void> {
    const file = await this.created.catch(() => undefined);
    await file?.handle.close().catch(() => {});
    if (file) await rm(file.path, { force: true }).catch(() => {});
  }

  private async startWrite(): Promise<void> {
    const { handle } = await this.created;
    await this.writing;
    await this.checkRoom();
    if (this.writtenBytes - this.syncedBytes >= SYNC_BYTES) {
      await this.syncing;
      this.syncedBytes = this.writtenBytes;
      this.syncing = started(handle.datasync());
    }
    this.headerLength ??= this.roomForHeader();
    if (this.heldBytes > 0)
      this.writing = started(writeAll(handle, this.pieces, this.headerLength + this.writtenBytes));
    this.writtenBytes += this.heldBytes;
    this.pieces = [];
    this.heldBytes = 0;
  }
}

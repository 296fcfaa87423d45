import { rm } from 'node:fs/promises';
import { started } from '../../base/async.js';
import { MiB } from '../../base/limits.js';
import type { FileAddress } from './address.js';
import { CACHED, DIRECT, POOLED, type DiskCalls } from './disk.js';
import type { FreeSpaceCheck } from './free-space.js';
import { seal } from './seal.js';
import type { FileStore, Incoming } from './store.js';

const WRITE_BYTES = 1 * MiB;
const MOST_PIECES = 1000;
/** A long file is synced as it grows, so that the last sync ends before the sender's patience does. */
const SYNC_BYTES = 128 * MiB;

export async function writeAll(calls: DiskCalls, fd: number, pieces: Buffer[], position: number): Promise<void> {
  const size = pieces.reduce((sum, piece) => sum + piece.length, 0);
  let done = await calls.write(fd, pieces, position);
  // A disk that fills up takes part of a write without an error; the next write gives it.
  for (const all = done < size && Buffer.concat(pieces); all && done < size;) {
    done += await calls.write(fd, [all.subarray(done)], position + done);
  }
}

/** A file on its way in. Its header is written last, into room left for it, since it holds the checksum. */
export class Spool {
  private readonly created: Promise<Incoming>;
  private calls = POOLED;
  private isOpen = true;
  private pieces: Buffer[] = [];
  private heldBytes = 0;
  private writtenBytes = 0;
  private syncedBytes = 0;
  private writing?: Promise<void>;
  private syncing?: Promise<void>;
  /** Known once something has been written. */
  headerLength?: number;

  constructor(
    private readonly files: FileStore,
    private readonly room: FreeSpaceCheck,
    private readonly areaId: number,
    private readonly roomForHeader: () => number,
  ) {
    this.created = started(this.create());
  }

  /** Returns a promise when the caller must wait for the disk. One write runs while the next is gathered. */
  push(chunk: Buffer): Promise<void> | undefined {
    this.pieces.push(chunk);
    this.heldBytes += chunk.length;
    return this.heldBytes >= WRITE_BYTES || this.pieces.length >= MOST_PIECES ? this.startWrite() : undefined;
  }

  /**
   * Writes the rest and the header, and puts the file among the current ones. It then survives a power cut.
   * `alone`: this process is at no other store.
   */
  async keep(header: Buffer, receivedAt: number, alone: boolean): Promise<FileAddress> {
    const file = await this.created;
    if (this.headerLength === undefined) {
      if (alone && this.calls === CACHED) this.calls = DIRECT;
      await writeAll(this.calls, file.fd, [header, ...this.pieces], 0);
    } else {
      await this.startWrite();
      await Promise.all([this.writing, this.syncing]);
      await writeAll(this.calls, file.fd, [header], 0);
    }
    if (this.calls !== POOLED) seal(file.fd, receivedAt);
    await this.calls.datasync(file.fd);
    this.close(file);
    return this.files.publish(file, this.calls);
  }

  async discard(): Promise<void> {
    const file = await this.created.catch(() => undefined);
    if (!file) return;
    // Closed sooner, the descriptor could be another file's by the time a write reaches it.
    await Promise.allSettled([this.writing, this.syncing]);
    this.close(file);
    await rm(file.path, { force: true }).catch(() => {});
  }

  private async create(): Promise<Incoming> {
    await this.room.check(this.areaId);
    this.calls = await this.files.callsFor(this.areaId);
    return this.files.create(this.areaId, this.calls);
  }

  private close({ fd }: Incoming): void {
    if (this.isOpen) this.calls.close(fd);
    this.isOpen = false;
  }

  private async startWrite(): Promise<void> {
    const { fd } = await this.created;
    await this.writing;
    await this.room.check(this.areaId);
    if (this.writtenBytes - this.syncedBytes >= SYNC_BYTES) {
      await this.syncing;
      this.syncedBytes = this.writtenBytes;
      this.syncing = started(Promise.resolve(POOLED.datasync(fd)));
    }
    this.headerLength ??= this.roomForHeader();
    if (this.heldBytes > 0)
      this.writing = started(writeAll(POOLED, fd, this.pieces, this.headerLength + this.writtenBytes));
    this.writtenBytes += this.heldBytes;
    this.pieces = [];
    this.heldBytes = 0;
  }
}

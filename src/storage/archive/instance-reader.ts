/** The one way to read a stored instance: for DICOMweb, the pages, export and the Send AE. It applies any edits. */

import { createHash } from 'node:crypto';
import { Pieces } from '../../base/async.js';
import { isFailure } from '../../base/errors.js';
import { MiB } from '../../base/limits.js';
import { otherClassIn } from '../../dicom/dataset-class.js';
import type { Dataset } from '../../dicom/dataset.js';
import {
  hasLeadingElements,
  readAt,
  readDataset,
  readRange,
  type DicomFile,
  type ReadableFile,
} from '../../dicom/file.js';
import { withoutLeading } from '../../dicom/leading.js';
import { encodeFileHeader, parseMetaGroup } from '../../dicom/part10.js';
import { DEFLATED, EXPLICIT_LITTLE } from '../../dicom/syntaxes.js';
import { amendedFile, amendedPieces, amendedStream, type Amendment } from '../../transcode/amend/amend.js';
import { convert, deflated, padded, readWhole, type Conversion } from '../../transcode/convert.js';
import { readDeidentifiedHeader } from '../../transcode/deidentify/header.js';
import type { InstanceProfile, Profile } from '../../transcode/deidentify/profile.js';
import type { FileStore } from '../files/index.js';
import type { StoredFile } from '../index/index.js';
import { Amendments } from './amendments.js';
import type { Changes } from './editing/changes.js';
import { checkData, dataSetOf, findDamage, readChecked, wrongChecksum } from './integrity.js';

/**
 * What the instance is opened for, which decides how far it is checked against its checksum:
 * - `whole`, the data set: always, a huge one while it streams;
 * - `value`, all of a video or another bulk value: always, before the first byte;
 * - `pixels`, single frames or a byte range: unless the file is too large to read through for each request;
 * - `header`: only its size is checked.
 */
export type Purpose = 'whole' | 'value' | 'pixels' | 'header';

/** Up to here a file is read in one piece, and what goes out is the very memory that was checked. */
const IN_MEMORY_BYTES = 2 * MiB;
const CHECK_FOR_PIXELS_BYTES = 16 * MiB;
/** Up to here it is checked before it goes, so that damage fails it alone. Past it a receiver would time out. */
const CHECK_FIRST_BYTES = 256 * MiB;

/** A Part 10 file on its way out. */
export interface OutgoingFile {
  /** As its meta group says. */
  sopClassUid: string;
  /** Undefined where it is known only at the end. */
  length?: number;
  chunks: AsyncIterable<Buffer>;
}

async function* joined(header: Buffer, data: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<Buffer> {
  yield header;
  yield* data;
}

export class OpenInstance {
  private checked?: Promise<void>;
  private edited?: { file: DicomFile; amendment: Amendment };
  private profile?: InstanceProfile;

  constructor(
    private readonly unedited: DicomFile,
    private readonly stored: StoredFile,
    /** The data set, where it is in memory and has been checked. */
    private readonly memory?: Buffer,
    /** See WholeFile.recycle. */
    readonly recycle = () => {},
  ) {}

  /** For reading its header, frames and bulk data. Offsets in it hold for one value of `StoredFile.edits`. */
  get file(): DicomFile {
    return this.edited?.file ?? this.unedited;
  }

  /** For the InstanceReader, before it gives the instance out. */
  amend(amendment: Amendment): void {
    this.edited = { amendment, file: amendedFile(this.unedited, amendment) };
  }

  /** From now on, all but `file` gives the instance de-identified, after its edits, or throws. It cannot be undone. */
  deidentify(profile: Profile): void {
    const { sopClassUid, sopInstanceUid } = this.stored;
    this.profile = { ...profile, sopClassUid, newSopInstanceUid: profile.newUid(sopInstanceUid) };
  }

  /** The UID that it goes out with. */
  get sopInstanceUid(): string {
    return this.profile?.newSopInstanceUid ?? this.stored.sopInstanceUid;
  }

  /** The attributes for its DICOMDIR records. */
  header(): Promise<Dataset> {
    return this.profile ? readDeidentifiedHeader(this.file, this.profile) : readDataset(this.file);
  }

  /** Throws 'damaged' if the checksum is wrong. */
  async check(): Promise<void> {
    if (!this.memory) await (this.checked ??= checkData(this.unedited, this.stored.sha256));
  }

  /**
   * The data set in a transfer syntax, with even lengths. A damaged one never arrives whole: this throws 'damaged', or,
   * for a huge one, the stream does in place of its end.
   */
  async dataSet(to: Conversion): Promise<Buffer | AsyncIterable<Buffer>> {
    const { file, memory } = this;
    if (this.isUnchangedBy(to)) {
      const isInMemory = memory && memory.length % 2 === 0 && file.length % 2 === 0;
      if (isInMemory && !this.edited) return memory;
      if (isInMemory && this.edited && !file.inflated) return new Pieces(amendedPieces(memory, this.edited.amendment));
      return padded(this.asReceived());
    }
    await this.check();
    return convert(file, to, this.profile);
  }

  /**
   * A Part 10 file of the data set, converted or else as received. It has a new meta group, since the stored one reveals
   * who sent the instance, and no leading elements of groups 0000 and 0002, which readers would take for its header.
   * The group names the class that the data set names (PS3.10 7.1), which may not be the one that it was sent under.
   */
  async asFile(to?: Conversion): Promise<OutgoingFile> {
    const { syntax = this.stored.syntax } = to ?? {};
    const sopClassUid = (await otherClassIn(this.file, this.stored.sopClassUid)) ?? this.stored.sopClassUid;
    const header = encodeFileHeader({ sopInstanceUid: this.sopInstanceUid, sopClassUid, syntax });
    const read = async (as?: Conversion) => {
      const data = as ? await this.dataSet(as) : this.asReceived();
      return Buffer.isBuffer(data) ? [data] : data;
    };
    if (this.profile) return { sopClassUid, chunks: joined(header, await read({ ...to, syntax })) };
    if (!(await hasLeadingElements(this.file))) {
      const { length, inflated } = this.file;
      const isKnown = !inflated && (!to || this.isUnchangedBy(to));
      const total = header.length + length + (to ? length % 2 : 0);
      return { sopClassUid, length: isKnown ? total : undefined, chunks: joined(header, await read(to)) };
    }
    if (syntax !== DEFLATED) return { sopClassUid, chunks: joined(header, withoutLeading(await read(to))) };
    const plain = await read({ ...to, syntax: EXPLICIT_LITTLE });
    return { sopClassUid, chunks: joined(header, padded(deflated(withoutLeading(plain)))) };
  }

  /** The stored file with its record of arrival, unless it is edited or other programs would misread it. Then as `asFile`. */
  async asStoredFile(): Promise<OutgoingFile> {
    if (this.edited || this.profile) return this.asFile();
    const [{ file }, { sopClassUid }] = [this, this.stored];
    const header = await readAt(file.handle, 0, file.offset);
    const isLabelled = parseMetaGroup(header).meta.text('TransferSyntaxUID') === file.syntax;
    if (!isLabelled || (await hasLeadingElements(file)) || (await otherClassIn(file, sopClassUid)))
      return this.asFile();
    return { sopClassUid, length: file.offset + file.length, chunks: joined(header, this.asReceived()) };
  }

  /** The data set byte for byte, but for its edits. The stream throws 'damaged' in place of its end. */
  asReceived(): AsyncGenerator<Buffer> {
    if (this.profile) throw new Error('A de-identified instance cannot go out as received');
    if (!this.edited) return this.storedBytes();
    return this.file.inflated ? this.deflatedAgain() : amendedStream(this.storedBytes(), this.edited.amendment);
  }

  close(): Promise<void> {
    return this.file.handle.close();
  }

  private async *storedBytes(): AsyncGenerator<Buffer> {
    if (this.memory) return void (yield this.memory);
    await this.checked;
    yield* this.checked ? readRange(this.unedited) : readChecked(this.unedited, this.stored.sha256);
  }

  private async *deflatedAgain(): AsyncGenerator<Buffer> {
    await this.check();
    yield* readWhole(this.file);
  }

  private isUnchangedBy({ syntax, toUtf8, toCharset }: Conversion): boolean {
    return syntax === this.stored.syntax && !toUtf8 && !toCharset && !this.stored.oddLengths && !this.profile;
  }
}

function inMemory(bytes: Buffer): ReadableFile {
  return {
    read: (buffer, offset, length, position) =>
      Promise.resolve({ bytesRead: bytes.subarray(position, position + length).copy(buffer, offset) }),
    stat: () => Promise.resolve({ size: bytes.length }),
    close: () => Promise.resolve(),
  };
}

async function readSmall(handle: ReadableFile, stored: StoredFile): Promise<OpenInstance> {
  const size = stored.dataOffset + stored.dataLength;
  // One byte more, which shows a file that has grown.
  const bytes = Buffer.allocUnsafeSlow(size + 1);
  let { bytesRead } = await handle.read(bytes, 0, size + 1, 0);
  if (bytesRead < size) bytesRead += (await readAt(handle, bytesRead, size + 1 - bytesRead)).copy(bytes, bytesRead);
  const file = dataSetOf(
    inMemory(bytes.subarray(0, size)),
    bytesRead > size ? (await handle.stat()).size : bytesRead,
    stored,
  );
  const data = bytes.subarray(stored.dataOffset, size);
  if (createHash('sha256').update(data).digest('hex') !== stored.sha256) throw wrongChecksum();
  return new OpenInstance(file, stored, data);
}

export class InstanceReader {
  private readonly amendments: Amendments;

  constructor(
    private readonly files: FileStore,
    changes: Changes,
  ) {
    this.amendments = new Amendments(changes);
  }

  /**
   * The instance with the edits that `stored` names, whatever has been edited or undone since. Throws 'damaged' if the
   * file is missing or fails its check. The caller closes the instance.
   */
  open(stored: StoredFile, purpose: Purpose): Promise<OpenInstance> {
    return stored.edits ? this.openEdited(stored, purpose) : this.openFile(stored, purpose);
  }

  private async openEdited(stored: StoredFile, purpose: Purpose): Promise<OpenInstance> {
    const instance = await this.openFile(stored, purpose);
    try {
      const mayRemember = purpose !== 'whole' && stored.dataLength > IN_MEMORY_BYTES;
      const amendment = await this.amendments.of(stored, instance.file, mayRemember).catch(async (error: unknown) => {
        // It parsed when it was stored.
        if (purpose === 'whole' && isFailure(error, 'unreadable')) await instance.check();
        throw error;
      });
      if (amendment) instance.amend(amendment);
      return instance;
    } catch (error) {
      await instance.close();
      throw error;
    }
  }

  private async openFile(stored: StoredFile, purpose: Purpose): Promise<OpenInstance> {
    const isSmall = purpose !== 'header' && stored.dataLength <= IN_MEMORY_BYTES;
    const size = stored.dataOffset + stored.dataLength;
    const whole = isSmall ? await this.files.readWhole(stored, stored.dataOffset, size) : undefined;
    if (whole?.sha256 === stored.sha256) {
      const file = dataSetOf(inMemory(whole.bytes), size, stored);
      return new OpenInstance(file, stored, whole.bytes.subarray(stored.dataOffset), whole.recycle);
    }
    const handle = await this.files.open(stored);
    if (isSmall) return readSmall(handle, stored).finally(() => handle.close());
    try {
      const instance = new OpenInstance(dataSetOf(handle, (await handle.stat()).size, stored), stored);
      const checkFirstBytes = { whole: CHECK_FIRST_BYTES, value: Infinity, pixels: CHECK_FOR_PIXELS_BYTES, header: 0 }[
        purpose
      ];
      if (stored.dataLength <= checkFirstBytes) await instance.check();
      return instance;
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Opens the whole instance, with its data set in a transfer syntax. Throws as `open` does, or if it cannot be converted. */
  async openAs(stored: StoredFile, to: Conversion) {
    const opened = await this.open(stored, 'whole');
    try {
      return { opened, data: await opened.dataSet(to) };
    } catch (error) {
      await opened.close();
      throw error;
    }
  }

  /** As `openAs`, for a Part 10 file. */
  async openAsFile(stored: StoredFile, to: Conversion): Promise<OutgoingFile & { opened: OpenInstance }> {
    const opened = await this.open(stored, 'whole');
    try {
      return { opened, ...(await opened.asFile(to)) };
    } catch (error) {
      await opened.close();
      throw error;
    }
  }

  /** Runs `work` with the instance open. */
  async use<T>(
    stored: StoredFile,
    purpose: Purpose,
    work: (file: DicomFile, instance: OpenInstance) => Promise<T>,
  ): Promise<T> {
    const instance = await this.open(stored, purpose);
    try {
      return await work(instance.file, instance);
    } finally {
      await instance.close();
    }
  }

  /** What is wrong with the whole file, its meta group included, or undefined. `onRead` may throw to stop it. */
  findDamage(stored: StoredFile, onRead?: (bytes: number) => unknown): Promise<string | undefined> {
    return findDamage(this.files, stored, onRead);
  }
}

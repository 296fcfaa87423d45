/**
 * Reads a ZIP file from front to back, as it arrives, so that an upload needs no room of its own. Sections are those of
 * PKWARE's APPNOTE.TXT. The central directory at the end repeats what the entries say, and is skipped.
 */

import { isUtf8 } from 'node:buffer';
import { pipeline, Readable } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import { Failure, isFailure, messageOf } from '../base/errors.js';
import { GiB, KiB, Limits } from '../base/limits.js';
import { plural } from '../base/text.js';
import type { ByteSource } from './byte-source.js';

export interface ZipEntry {
  /** Only ever shown and compared. It may say anything, `../` included. */
  name: string;
  /** Throws in place of its end if the entry is damaged. Whoever stops reading early ends it with `return`. */
  content: AsyncGenerator<Buffer, void, void>;
}

export interface ZipLimits {
  zipEntries: number;
  zipBytes: number;
}

const [LOCAL_HEADER, CENTRAL_HEADER, DESCRIPTOR] = [0x04034b50, 0x02014b50, 0x08074b50];
const END = 0x06054b50;
/** The records of the central directory by signature: their fixed length, and where their 16-bit lengths are (4.3.12-16). */
const DIRECTORY_RECORDS = new Map<number, [length: number, ...lengthsAt: number[]]>([
  [CENTRAL_HEADER, [46, 28, 30, 32]],
  [0x06064b50, [12, 4]],
  [0x07064b50, [20]],
  [END, [22, 20]],
]);
const LOCAL_HEADER_BYTES = 30;
const [ENCRYPTED, HAS_DESCRIPTOR] = [0x01, 0x08];
const [STORED, DEFLATE] = [0, 8];
const METHODS: Record<number, string> = { 9: 'Deflate64', 12: 'BZIP2', 14: 'LZMA', 93: 'Zstandard', 95: 'XZ' };
const IN_ZIP64_FIELD = 0xffffffff;
/** With and without its signature, each with sizes of four or eight bytes (4.3.9). */
const DESCRIPTOR_LENGTHS = [16, 24, 12, 20];
const LONGEST_DESCRIPTOR = 24;
const DICM_AT = 128;
/** More would only fill memory and messages. */
const NAME_BYTES = 512;

/** `start` holds the first ZIP_START_BYTES. A DICOM file's preamble may begin with anything. */
export function isZip(start: Buffer): boolean {
  const begins = start.length >= 4 && [LOCAL_HEADER, END].includes(start.readUInt32LE(0));
  return begins && start.toString('latin1', DICM_AT, DICM_AT + 4) !== 'DICM';
}
export const ZIP_START_BYTES = DICM_AT + 4;

interface LocalHeader {
  name: string;
  flags: number;
  method: number;
  /** Where there is a descriptor, this comes from it once the entry has been read, and the sizes are not known. */
  crc: number;
  packedSize?: number;
  size?: number;
}

const cutShort = () => new Failure('unreadable', 'The ZIP file is cut short');

/** The two sizes in the ZIP64 extra field, which a local header has both or not at all (4.5.3). */
function zip64Sizes(extra: Buffer): { size: number; packedSize: number } | undefined {
  for (let at = 0; at + 20 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    return { size: Number(extra.readBigUInt64LE(at + 4)), packedSize: Number(extra.readBigUInt64LE(at + 12)) };
  }
  return undefined;
}

/** Returns whether there was a central directory. Entries follow it where a program has appended to the file. */
async function skipDirectory(source: ByteSource): Promise<boolean> {
  for (let found = false; ; found = true) {
    const signature = await source.peek(4);
    const [length, ...lengthsAt] = (signature.length === 4 && DIRECTORY_RECORDS.get(signature.readUInt32LE(0))) || [0];
    if (length === 0) return found;
    const record = await source.take(length);
    if (record.length === length) await source.take(lengthsAt.reduce((sum, at) => sum + record.readUInt16LE(at), 0));
  }
}

/** Undefined after the last entry (4.3.7). */
async function readLocalHeader(source: ByteSource): Promise<LocalHeader | undefined> {
  const mayEnd = await skipDirectory(source);
  const fixed = await source.take(LOCAL_HEADER_BYTES);
  if (fixed.length < 4 || fixed.readUInt32LE(0) !== LOCAL_HEADER) {
    if (mayEnd) return undefined;
    throw fixed.length < 4 ? cutShort() : new Failure('unreadable', 'The ZIP file is damaged between two entries');
  }
  if (fixed.length < LOCAL_HEADER_BYTES) throw cutShort();
  const [nameLength, extraLength] = [fixed.readUInt16LE(26), fixed.readUInt16LE(28)];
  const rest = await source.take(nameLength + extraLength);
  if (rest.length < nameLength + extraLength) throw cutShort();
  // Many programs write UTF-8 without the flag for it.
  const name = rest.toString(
    isUtf8(rest.subarray(0, nameLength)) ? 'utf8' : 'latin1',
    0,
    Math.min(nameLength, NAME_BYTES),
  );
  const header = { name, flags: fixed.readUInt16LE(6), method: fixed.readUInt16LE(8), crc: fixed.readUInt32LE(14) };
  if (header.flags & HAS_DESCRIPTOR) return header;
  const sizes = { packedSize: fixed.readUInt32LE(18), size: fixed.readUInt32LE(22) };
  const isLarge = sizes.packedSize === IN_ZIP64_FIELD || sizes.size === IN_ZIP64_FIELD;
  return { ...header, ...((isLarge && zip64Sizes(rest.subarray(nameLength))) || sizes) };
}

/**
 * Finds the descriptor that ends an entry of unknown size: the next header follows it, and it gives the number of bytes
 * before it. That needs no unpacking, so it also works for an entry that is stored, encrypted or damaged.
 */
function findDescriptor(bytes: Buffer, before: number): { start: number; end: number; crc: number } | undefined {
  for (let end = bytes.indexOf('PK'); end >= 0 && end + 4 <= bytes.length; end = bytes.indexOf('PK', end + 2)) {
    if (![LOCAL_HEADER, CENTRAL_HEADER].includes(bytes.readUInt32LE(end))) continue;
    for (const length of DESCRIPTOR_LENGTHS) {
      const [start, isSigned] = [end - length, length % 8 === 0];
      if (start < 0 || (isSigned && bytes.readUInt32LE(start) !== DESCRIPTOR)) continue;
      const crcAt = isSigned ? start + 4 : start;
      // Only the low half counts: some writers let a size of four bytes wrap around.
      if (bytes.readUInt32LE(crcAt + 4) === (before + start) % 2 ** 32)
        return { start, end, crc: bytes.readUInt32LE(crcAt) };
    }
  }
  return undefined;
}

/** An entry's bytes as they are in the ZIP file. */
async function* packedBytes(source: ByteSource, header: LocalHeader): AsyncGenerator<Buffer, void, void> {
  if (header.packedSize !== undefined) {
    for (let left = header.packedSize; left > 0;) {
      const chunk = await source.next(left);
      if (!chunk) throw cutShort();
      left -= chunk.length;
      yield chunk;
    }
    return;
  }
  for (let before = 0, held: Buffer = Buffer.alloc(0); ;) {
    const chunk = await source.next();
    if (!chunk) throw cutShort();
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    const descriptor = findDescriptor(held, before);
    if (descriptor) {
      header.crc = descriptor.crc;
      source.putBack(held.subarray(descriptor.end));
      return yield held.subarray(0, descriptor.start);
    }
    // The descriptor and part of the next signature may be here already.
    const data = held.subarray(0, Math.max(0, held.length - LONGEST_DESCRIPTOR - 3));
    held = held.subarray(data.length);
    before += data.length;
    if (data.length > 0) yield data;
  }
}

async function* inflated(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void, void> {
  const inflate = createInflateRaw({ chunkSize: 128 * KiB });
  // An error reaches the reader, since the pipeline destroys `inflate` with it.
  pipeline(Readable.from(packed, { objectMode: false }), inflate, () => {});
  try {
    yield* inflate as AsyncIterable<Buffer>;
  } catch (cause) {
    if (isFailure(cause)) throw cause;
    throw new Failure('unreadable', `It is damaged in the ZIP file (${messageOf(cause)})`, { cause });
  }
}

function requireReadable({ flags, method }: LocalHeader): void {
  const remedy = 'Unpack the ZIP file with another program first';
  if (flags & ENCRYPTED) throw new Failure('unsupported', `It is protected by a password. ${remedy}`);
  if (method !== STORED && method !== DEFLATE)
    throw new Failure('unsupported', `It is compressed with ${METHODS[method] ?? `method ${method}`}. ${remedy}`);
}

/**
 * The files in a ZIP file. Be done with each before asking for the next. A bad entry fails alone; the sequence throws
 * where no further one can be found, or past a limit. The source throws only Failures.
 */
export async function* readZip(source: ByteSource, limits: ZipLimits = Limits): AsyncGenerator<ZipEntry, void, void> {
  let [count, unpacked] = [0, 0];
  /** What ends the whole file, also if the reader of an entry has caught it. */
  let fatal: Failure | undefined;
  const requireRoom = (bytes: number) => {
    if (unpacked + bytes <= limits.zipBytes) return;
    throw (fatal = new Failure('limit', `The ZIP file unpacks to more than the limit of ${limits.zipBytes / GiB} GiB`));
  };

  for (let next; (next = await readLocalHeader(source));) {
    const header = next;
    if (++count > limits.zipEntries)
      throw new Failure(
        'limit',
        `The ZIP file has more than the limit of ${plural(limits.zipEntries, 'entry', 'entries')}`,
      );
    requireRoom(header.size ?? 0);
    const packed = packedBytes(source, header);
    const pull = () =>
      packed.next().catch((error: Failure) => {
        throw (fatal = error);
      });
    // It has no `return`, so that a reader who stops early leaves the rest to be skipped.
    const lent = { [Symbol.asyncIterator]: () => ({ next: pull }) } as AsyncIterable<Buffer>;
    const skipRest = async () => {
      while (!(await pull()).done);
      if (fatal) throw fatal;
    };
    const content = async function* () {
      requireReadable(header);
      let [crc, size] = [0, 0];
      for await (const chunk of header.method === DEFLATE && header.packedSize !== 0 ? inflated(lent) : lent) {
        requireRoom(chunk.length);
        unpacked += chunk.length;
        if ((size += chunk.length) > (header.size ?? Infinity)) break;
        crc = crc32(chunk, crc);
        yield chunk;
      }
      await skipRest();
      if (crc !== header.crc || size !== (header.size ?? size))
        throw new Failure('unreadable', 'It is damaged in the ZIP file, and fails its checksum');
    };
    if (!/[\\/]$/.test(header.name)) yield { name: header.name, content: content() };
    if (fatal) throw fatal;
    await skipRest();
  }
}

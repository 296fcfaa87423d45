/** Reads and writes the header of a Part 10 file: preamble, prefix and meta group. */

import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import type { Dataset } from './dataset.js';
import { decodeDataset } from './decode.js';
import { groupEncoder } from './group.js';
import { LONG_HEADER, readHeader } from './header.js';
import { EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE } from './syntaxes.js';
import { IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION } from './uids.js';
import { vrFromBytes } from './vr.js';

const PREAMBLE = 128;
const PREFIX = Buffer.concat([Buffer.alloc(PREAMBLE), Buffer.from('DICM')]);
const META_VERSION = Buffer.from([0, 1]);

export interface Identity {
  sopClassUid: string;
  sopInstanceUid: string;
  syntax: string;
}

/** What the archive adds to the meta group of its own files. */
export interface Origin {
  sendingTitle?: string;
  creatorUid: string;
  information: Buffer;
}

const encodeMeta = groupEncoder(2, [
  'FileMetaInformationVersion',
  'MediaStorageSOPClassUID',
  'MediaStorageSOPInstanceUID',
  'TransferSyntaxUID',
  'ImplementationClassUID',
  'ImplementationVersionName',
  'SendingApplicationEntityTitle',
  'PrivateInformationCreatorUID',
  'PrivateInformation',
]);

/** Everything in a Part 10 file that comes before the data set (PS3.10 7.1). */
export function encodeFileHeader({ sopClassUid, sopInstanceUid, syntax }: Identity, origin?: Origin): Buffer {
  const meta = encodeMeta({
    FileMetaInformationVersion: META_VERSION,
    MediaStorageSOPClassUID: sopClassUid,
    MediaStorageSOPInstanceUID: sopInstanceUid,
    TransferSyntaxUID: syntax,
    ImplementationClassUID: IMPLEMENTATION_CLASS_UID,
    ImplementationVersionName: IMPLEMENTATION_VERSION,
    SendingApplicationEntityTitle: origin?.sendingTitle,
    PrivateInformationCreatorUID: origin?.creatorUid,
    PrivateInformation: origin?.information,
  });
  return Buffer.concat([PREFIX, meta]);
}

export interface FileHeader {
  /** Empty for a bare data set. */
  meta: Dataset;
  syntax: string;
  /** Where the data set starts. */
  offset: number;
}

/** The file is not DICOM, or is a DICOMDIR. That is no fault in a folder that holds other things too. */
export class NotAnInstance extends Failure {}

/**
 * Guesses the transfer syntax from the first element: the byte order that gives a low, even group, and whether a VR
 * follows the tag.
 */
function guessSyntax(start: Buffer, afterMeta: boolean): string {
  if (start.length < 8) throw new NotAnInstance('unreadable', 'Not DICOM: the file holds no data set');
  const explicit = vrFromBytes(start.readUInt8(4), start.readUInt8(5)) !== undefined;
  const plausible = (group: number) => group >= 4 && group <= 0x40 && group % 2 === 0;
  if (plausible(start.readUInt16LE(0))) return explicit ? EXPLICIT_LITTLE : IMPLICIT_LITTLE;
  if (explicit && plausible(start.readUInt16BE(0))) return EXPLICIT_BIG;
  if (afterMeta) return explicit ? EXPLICIT_LITTLE : IMPLICIT_LITTLE;
  throw new NotAnInstance('unreadable', 'Not DICOM: no meta group and no data set at the start');
}

/**
 * Reads the start of a file, whose preamble, meta group or group length may be missing.
 * `start` is the whole file, or at least its first Limits.metaGroupBytes.
 */
export function parseFileHeader(start: Buffer): FileHeader {
  const first = [PREAMBLE, 0].find((at) => start.toString('latin1', at, at + 4) === 'DICM');
  const begin = first === undefined ? 0 : first + 4;
  const state = { explicit: true, bigEndian: false, atStart: true, mixed: false };
  let offset = begin;
  while (offset + 2 <= start.length && start.readUInt16LE(offset) === 2) {
    const available = Math.min(start.length - offset, LONG_HEADER);
    const header = available >= 8 ? readHeader(start, offset, available, offset, 0, state) : undefined;
    if (!header || header.offset + header.length > start.length) {
      throw new Failure('unreadable', 'The meta group is cut short or too long');
    }
    offset = header.offset + header.length;
  }
  const meta = decodeDataset(start.subarray(begin, offset), EXPLICIT_LITTLE);
  return { meta, offset, syntax: meta.text('TransferSyntaxUID') || guessSyntax(start.subarray(offset), meta.size > 0) };
}

/** Splits a streamed file into its header and its data set. The caller still owns the stream, and ends it. */
export async function splitFile(file: AsyncIterable<Buffer>): Promise<FileHeader & { body: AsyncIterable<Buffer> }> {
  const chunks = file[Symbol.asyncIterator]();
  const read: Buffer[] = [];
  let next = await chunks.next();
  for (let size = 0; !next.done && size < Limits.metaGroupBytes; next = await chunks.next()) {
    read.push(next.value);
    size += next.value.length;
  }
  const start = Buffer.concat(read);
  const header = parseFileHeader(start);
  async function* body() {
    yield start.subarray(header.offset);
    for (; !next.done; next = await chunks.next()) yield next.value;
  }
  return { ...header, body: body() };
}

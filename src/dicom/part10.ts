/** Reads and writes the header of a Part 10 file: preamble, prefix and meta group. */

import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { Dataset } from './dataset.js';
import { decodeDataset } from './decode.js';
import { groupEncoder } from './group.js';
import { SHORT_HEADER, type Header } from './header.js';
import { leadingElementAt } from './leading.js';
import { DEFLATED, EXPLICIT_BIG, EXPLICIT_LITTLE, IMPLICIT_LITTLE, layoutOf } from './syntaxes.js';
import { IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION } from './uids.js';
import { vrFromBytes } from './vr.js';

const PREAMBLE = 128;
const PREFIX = Buffer.concat([Buffer.alloc(PREAMBLE), Buffer.from('DICM')]);
const META_VERSION = Buffer.from([0, 1]);
const [GROUP_LENGTH, TRANSFER_SYNTAX, LAST_META_TAG] = [0x00020000, 0x00020010, 0x00020102];
/** No command element has a higher tag, retired ones included (PS3.7 E). */
const LAST_COMMAND_TAG = 0x000051b0;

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
  if (start.length < SHORT_HEADER) throw new NotAnInstance('unreadable', 'Not DICOM: the file holds no data set');
  const explicit = vrFromBytes(start.readUInt8(4), start.readUInt8(5)) !== undefined;
  const plausible = (group: number) => group >= 4 && group <= 0x40 && group % 2 === 0;
  if (plausible(start.readUInt16LE(0))) return explicit ? EXPLICIT_LITTLE : IMPLICIT_LITTLE;
  if (explicit && plausible(start.readUInt16BE(0))) return EXPLICIT_BIG;
  if (afterMeta) return explicit ? EXPLICIT_LITTLE : IMPLICIT_LITTLE;
  throw new NotAnInstance('unreadable', 'Not DICOM: no meta group and no data set at the start');
}

const endOf = ({ offset, length }: Header) => offset + length;

/** The elements of groups 0000 and 0002 from `at` on, as far as they are whole. */
function leadingRun(start: Buffer, at: number): Header[] {
  const run: Header[] = [];
  for (let next; (next = leadingElementAt(start, at)); at = endOf(next)) {
    // Much that is no element begins with two zeros: a preamble, a deflate stream, a file of another format.
    const isZeros = next.tag === 0 && next.length !== 4;
    if (isZeros || (next.tag > LAST_COMMAND_TAG && next.tag < GROUP_LENGTH) || endOf(next) > start.length) break;
    run.push(next);
  }
  return run;
}

/**
 * The meta group among a run of elements. It ends where its group length says. Many writers get that wrong, so an
 * element past that end still belongs to the group if it continues it: a second group would start over.
 */
function metaElements(start: Buffer, run: Header[]): Header[] {
  const [first] = run;
  const stated = first?.tag === GROUP_LENGTH && first.length === 4 && endOf(first) + start.readUInt32LE(first.offset);
  const end = run.map(endOf).find((each) => each === stated);
  const seen = new Set<number>();
  let highest = 0;
  const count = run.findIndex((header) => {
    const { tag, explicit, bigEndian } = header;
    if (tag >>> 16 !== 2 || bigEndian) return true;
    const inOrder = tag > highest || (end === undefined && !seen.has(tag) && tag !== GROUP_LENGTH);
    const continues = inOrder && highest < LAST_META_TAG && explicit === first?.explicit;
    if (endOf(header) > (end ?? 0) && seen.has(TRANSFER_SYNTAX) && !continues) return true;
    seen.add(tag);
    highest = Math.max(highest, tag);
    return false;
  });
  return count < 0 ? run : run.slice(0, count);
}

/**
 * Reads the meta group, and says where it ends. The preamble, the group or its length may be missing, and command
 * elements may come before it. `start` is the whole file, or at least its first Limits.metaGroupBytes.
 */
export function parseMetaGroup(start: Buffer): { meta: Dataset; offset: number } {
  const prefix = [PREAMBLE, 0].find((at) => start.toString('latin1', at, at + 4) === 'DICM');
  let offset = prefix === undefined ? 0 : prefix + 4;
  const run = leadingRun(start, offset);
  const commands = run.splice(
    0,
    Math.max(
      0,
      run.findIndex(({ tag }) => tag >= GROUP_LENGTH),
    ),
  );
  offset = commands.map(endOf).at(-1) ?? offset;
  const meta = new Dataset();
  const elements = metaElements(start, run);
  for (const header of elements) {
    // A group length that is too long may take in a second group, whose values do not count.
    const [element] = decodeDataset(start.subarray(offset, endOf(header)), EXPLICIT_LITTLE).elements();
    if (element && !meta.get(element.tag)?.value.length) meta.add(element);
    offset = endOf(header);
  }
  // A deflate stream may begin with the same two bytes as an element of the group.
  const mayGoOn = elements.length === run.length && meta.text(TRANSFER_SYNTAX) !== DEFLATED && !meta.has(LAST_META_TAG);
  if (mayGoOn && start.length - offset >= 2 && start.readUInt16LE(offset) === 2)
    throw new Failure('unreadable', 'The meta group is cut short or too long');
  return { meta, offset };
}

/**
 * Reads the start of a file from anywhere, with `start` as for parseMetaGroup. Elements of group 0002 after the meta
 * group are the data set's, if they are in its syntax. Otherwise they are passed over, and so are command elements.
 */
export function parseFileHeader(start: Buffer): FileHeader {
  const { meta, offset } = parseMetaGroup(start);
  const run = leadingRun(start, offset);
  const after = run.map(endOf).at(-1) ?? offset;
  const syntax = meta.text(TRANSFER_SYNTAX) || guessSyntax(start.subarray(after), meta.size > 0);
  const layout = layoutOf(syntax);
  const fits = ({ tag, explicit, bigEndian }: Header) =>
    tag >= GROUP_LENGTH && explicit === layout.explicit && bigEndian === layout.bigEndian && syntax !== DEFLATED;
  return { meta, syntax, offset: run.every(fits) ? offset : after };
}

/**
 * Splits a streamed file into its header and its data set. The caller still owns the stream, and ends it. Nothing is
 * passed over in a file that `isStored`: its data set is as an archive received it.
 */
export async function splitFile(
  file: AsyncIterable<Buffer>,
  isStored?: (meta: Dataset) => boolean,
): Promise<FileHeader & { body: AsyncIterable<Buffer> }> {
  const chunks = file[Symbol.asyncIterator]();
  const read: Buffer[] = [];
  let next = await chunks.next();
  for (let size = 0; !next.done && size < Limits.metaGroupBytes; next = await chunks.next()) {
    read.push(next.value);
    size += next.value.length;
  }
  const start = Buffer.concat(read);
  const header = parseFileHeader(start);
  if (isStored?.(header.meta)) header.offset = parseMetaGroup(start).offset;
  async function* body() {
    yield start.subarray(header.offset);
    for (; !next.done; next = await chunks.next()) yield next.value;
  }
  return { ...header, body: body() };
}

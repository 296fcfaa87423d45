/** The meta group of a stored file, which records its sender, its time of arrival and its checksum. */

import { z } from 'zod';
import { Failure, isFailure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import type { Dataset } from '../../dicom/dataset.js';
import { readAt, walkFile, type DicomFile, type ReadableFile } from '../../dicom/file.js';
import { encodeFileHeader, parseMetaGroup, type FileHeader, type Identity } from '../../dicom/part10.js';
import { SyntaxEvidence } from '../../dicom/syntax-evidence.js';
import { IMPLEMENTATION_CLASS_UID } from '../../dicom/uids.js';
import type { Sender } from '../index/index.js';

/**
 * What a file says of its own arrival, so that the index can be rebuilt, and corruption detected, without the index.
 */
export interface Provenance {
  sha256: string;
  receivedAt: number;
  sender: Sender;
}

const CREATOR_UID = `${IMPLEMENTATION_CLASS_UID}.1`;
/** Format 1 is the same, but its transfer syntax may be wrong: see `mayBeMislabelled`. */
const FORMAT = 2;

/** The JSON in Private Information (0002,0102). Later versions may add members. */
const record = z.object({
  format: z.int(),
  sha256: z.string().regex(/^[0-9a-f]{64}$/),
  receivedAt: z.iso.datetime(),
  via: z.enum(['dimse', 'stow', 'upload', 'import']),
  title: z.string(),
  host: z.string(),
});

/** The Part 10 header of a stored file. It is padded to `length`, which lets it be written after the data set. */
export function encodeStoredHeader(
  identity: Identity,
  { sha256, receivedAt, sender }: Provenance,
  length?: number,
): Buffer {
  const { via, title, host } = sender;
  const json = JSON.stringify({
    format: FORMAT,
    sha256,
    receivedAt: new Date(receivedAt).toISOString(),
    via,
    title,
    host,
  });
  const encode = (spaces: number) =>
    encodeFileHeader(identity, {
      sendingTitle: sender.via === 'dimse' ? sender.title : undefined,
      creatorUid: CREATOR_UID,
      information: Buffer.from(json + ' '.repeat(spaces + (Buffer.byteLength(json) % 2))),
    });
  const header = encode(0);
  if (length === undefined || length === header.length) return header;
  if (length < header.length) throw new Failure('invalid', 'The SOP Class and Instance UIDs are far too long');
  return encode(length - header.length);
}

function recordIn(meta: Dataset): z.infer<typeof record> | undefined {
  const bytes = meta.get('PrivateInformation')?.value;
  if (meta.text('PrivateInformationCreatorUID') !== CREATOR_UID || !Buffer.isBuffer(bytes)) return undefined;
  try {
    return record.parse(JSON.parse(bytes.toString()));
  } catch {
    return undefined;
  }
}

/** Undefined for a file that the archive did not write, or whose record is damaged. */
export function provenanceOf(meta: Dataset): Provenance | undefined {
  const found = recordIn(meta);
  if (!found) return undefined;
  const { sha256, receivedAt, via, title, host } = found;
  return { sha256, receivedAt: Date.parse(receivedAt), sender: { via, title, host } };
}

/**
 * Release 1.0.0 let a Transfer Syntax UID at the start of a file's data set replace the meta group's, and kept neither
 * element. So in a file of its format that did not come by C-STORE, the content has the last word.
 */
export function mayBeMislabelled(meta: Dataset): boolean {
  const found = recordIn(meta);
  return found?.format === 1 && found.via !== 'dimse';
}

/** The transfer syntax of a stored file with this meta group. */
export async function syntaxOf(meta: Dataset, file: Omit<DicomFile, 'syntax'>): Promise<string> {
  const syntax = meta.text('TransferSyntaxUID');
  if (!mayBeMislabelled(meta)) return syntax;
  const evidence = new SyntaxEvidence();
  // What makes a file unreadable is reported by whoever reads it next.
  await walkFile({ ...file, syntax }, evidence).catch((error: unknown) => {
    if (!isFailure(error) || error.kind === 'resources') throw error;
  });
  return evidence.syntax(syntax);
}

/** Finds the data set in a file that the archive wrote. All that follows the meta group is data set, as received. */
export async function examineStored(handle: ReadableFile): Promise<DicomFile & FileHeader> {
  const { size } = await handle.stat();
  const { meta, offset } = parseMetaGroup(await readAt(handle, 0, Math.min(size, Limits.metaGroupBytes)));
  const file = { handle, offset, length: size - offset };
  return { ...file, meta, syntax: await syntaxOf(meta, file) };
}

/** The data set of a file that the archive wrote, by its File Meta Information Group Length (PS3.10 7.1). */
export async function dataSetAfterHeader(handle: ReadableFile, syntax: string): Promise<DicomFile> {
  const start = await readAt(handle, 0, 144);
  if (start.length < 144) throw new Failure('damaged', 'The file is cut short');
  const offset = 144 + start.readUInt32LE(140);
  return { handle, syntax, offset, length: (await handle.stat()).size - offset };
}

/** The meta group of a stored file, which records its sender, its time of arrival and its checksum. */

import { z } from 'zod';
import { Failure } from '../../base/errors.js';
import type { Dataset } from '../../dicom/dataset.js';
import { readAt, type DicomFile, type ReadableFile } from '../../dicom/file.js';
import { encodeFileHeader, type Identity } from '../../dicom/part10.js';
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
  const json = JSON.stringify({ format: 1, sha256, receivedAt: new Date(receivedAt).toISOString(), via, title, host });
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

/** Undefined for a file that the archive did not write, or whose record is damaged. */
export function provenanceOf(meta: Dataset): Provenance | undefined {
  const bytes = meta.get('PrivateInformation')?.value;
  if (meta.text('PrivateInformationCreatorUID') !== CREATOR_UID || !Buffer.isBuffer(bytes)) return undefined;
  try {
    const { sha256, receivedAt, via, title, host } = record.parse(JSON.parse(bytes.toString()));
    return { sha256, receivedAt: Date.parse(receivedAt), sender: { via, title, host } };
  } catch {
    return undefined;
  }
}

/** The data set of a file that the archive wrote, by its File Meta Information Group Length (PS3.10 7.1). */
export async function dataSetAfterHeader(handle: ReadableFile, syntax: string): Promise<DicomFile> {
  const start = await readAt(handle, 0, 144);
  if (start.length < 144) throw new Failure('damaged', 'The file is cut short');
  const offset = 144 + start.readUInt32LE(140);
  return { handle, syntax, offset, length: (await handle.stat()).size - offset };
}

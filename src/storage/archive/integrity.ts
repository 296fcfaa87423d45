/** Checks a stored file against what the index says of it. */

import { createHash } from 'node:crypto';
import { Failure, isFailure, messageOf } from '../../base/errors.js';
import { readAt, readRange, type DicomFile, type ReadableFile } from '../../dicom/file.js';
import { parseMetaGroup } from '../../dicom/part10.js';
import type { FileStore } from '../files/index.js';
import type { StoredFile } from '../index/index.js';
import { provenanceOf, syntaxOf } from './provenance.js';

/** Throws 'damaged' unless the file has the size that the index gives. */
export function dataSetOf(handle: ReadableFile, size: number, stored: StoredFile): DicomFile {
  const { syntax, dataOffset, dataLength, policy } = stored;
  const expected = dataOffset + dataLength;
  if (size !== expected) throw new Failure('damaged', `The file has ${size} bytes and should have ${expected}`);
  return { handle, syntax, offset: dataOffset, length: dataLength, policy };
}

export function wrongChecksum(): Failure {
  return new Failure('damaged', 'The file fails its checksum');
}

/** The data set as stored. It throws 'damaged' in place of its last piece if the checksum is wrong. */
export async function* readChecked(file: DicomFile, sha256: string): AsyncGenerator<Buffer> {
  if (file.length <= 0) throw wrongChecksum();
  const hash = createHash('sha256');
  let left = file.length;
  for await (const chunk of readRange(file)) {
    hash.update(chunk);
    left -= chunk.length;
    if (left === 0 && hash.digest('hex') !== sha256) throw wrongChecksum();
    yield chunk;
  }
}

/**
 * Reads the whole data set, and throws 'damaged' if the checksum is wrong. `onRead` can show progress, or throttle the
 * reading.
 */
export async function checkData(file: DicomFile, sha256: string, onRead?: (bytes: number) => unknown): Promise<void> {
  for await (const chunk of readChecked(file, sha256)) await onRead?.(chunk.length);
}

/** The checksum covers the data set, so the meta group is compared with the index. */
async function checkHeader(file: DicomFile, stored: StoredFile): Promise<void> {
  const { meta, offset } = parseMetaGroup(await readAt(file.handle, 0, stored.dataOffset));
  const intact =
    offset === stored.dataOffset &&
    (meta.text('TransferSyntaxUID') === stored.syntax || (await syntaxOf(meta, file)) === stored.syntax) &&
    meta.text('MediaStorageSOPClassUID') === stored.sopClassUid &&
    meta.text('MediaStorageSOPInstanceUID') === stored.sopInstanceUid &&
    provenanceOf(meta)?.sha256 === stored.sha256;
  if (!intact) throw new Failure('damaged', "The file's meta group is damaged");
}

/** What is wrong with a stored file, or undefined if it is whole. */
export async function findDamage(
  files: Pick<FileStore, 'open'>,
  stored: StoredFile,
  onRead?: (bytes: number) => unknown,
): Promise<string | undefined> {
  let handle: ReadableFile | undefined;
  try {
    handle = await files.open(stored);
    const file = dataSetOf(handle, (await handle.stat()).size, stored);
    await checkHeader(file, stored);
    await checkData(file, stored.sha256, onRead);
    return undefined;
  } catch (error) {
    return isFailure(error, 'damaged') ? error.message : `The file cannot be read (${messageOf(error)})`;
  } finally {
    await handle?.close();
  }
}

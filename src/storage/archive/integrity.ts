import { createHash } from 'node:crypto';
import { Failure, isFailure, messageOf } from '../../base/errors.js';
import { readAt, readRange, type DicomFile } from '../../dicom/file.js';
import { parseFileHeader } from '../../dicom/part10.js';
import type { FileStore } from '../files/index.js';
import type { StoredFile } from '../index/index.js';
import { provenanceOf } from './provenance.js';

/** Opens a stored file for reading; the caller closes `handle`. Throws 'damaged' if it is missing or of another size. */
export async function openStored(files: FileStore, stored: StoredFile): Promise<DicomFile> {
  const handle = await files.open(stored);
  try {
    const { size } = await handle.stat();
    const expected = stored.dataOffset + stored.dataLength;
    if (size !== expected) throw new Failure('damaged', `The file has ${size} bytes and should have ${expected}`);
    return {
      handle,
      syntax: stored.syntax,
      offset: stored.dataOffset,
      length: stored.dataLength,
      policy: stored.policy,
    };
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** Runs `work` with a stored file open. */
export async function withStored<T>(
  files: FileStore,
  stored: StoredFile,
  work: (file: DicomFile) => Promise<T>,
): Promise<T> {
  const file = await openStored(files, stored);
  try {
    return await work(file);
  } finally {
    await file.handle.close();
  }
}

/** The data set as stored. It throws 'damaged' in place of its last piece if the checksum is wrong. */
export async function* readChecked(file: DicomFile, sha256: string): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  let left = file.length;
  for await (const chunk of readRange(file)) {
    hash.update(chunk);
    left -= chunk.length;
    if (left === 0 && hash.digest('hex') !== sha256) throw new Failure('damaged', 'The file fails its checksum');
    yield chunk;
  }
}

/** Reads the whole data set, and throws 'damaged' if the checksum is wrong. `onRead` can show progress, or pace it. */
export async function checkData(file: DicomFile, sha256: string, onRead?: (bytes: number) => unknown): Promise<void> {
  for await (const chunk of readChecked(file, sha256)) await onRead?.(chunk.length);
}

/** The checksum covers the data set, so the meta group is compared with the index. */
async function checkHeader({ handle }: DicomFile, stored: StoredFile): Promise<void> {
  const { meta, syntax, offset } = parseFileHeader(await readAt(handle, 0, stored.dataOffset));
  const intact =
    offset === stored.dataOffset &&
    syntax === stored.syntax &&
    meta.text('MediaStorageSOPClassUID') === stored.sopClassUid &&
    meta.text('MediaStorageSOPInstanceUID') === stored.sopInstanceUid &&
    provenanceOf(meta)?.sha256 === stored.sha256;
  if (!intact) throw new Failure('damaged', "The file's meta group is damaged");
}

/** What is wrong with a stored file, or undefined if it is whole. */
export async function findDamage(
  files: FileStore,
  stored: StoredFile,
  onRead?: (bytes: number) => unknown,
): Promise<string | undefined> {
  try {
    await withStored(files, stored, async (file) => {
      await checkHeader(file, stored);
      await checkData(file, stored.sha256, onRead);
    });
    return undefined;
  } catch (error) {
    if (isFailure(error, 'damaged')) return error.message;
    return `The file cannot be read (${messageOf(error)})`;
  }
}

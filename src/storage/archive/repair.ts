import { rm } from 'node:fs/promises';
import { POOLED, writeAll, type FileStore } from '../files/index.js';
import type { StoredFile } from '../index/index.js';
import { readChecked, withStored } from './integrity.js';
import { encodeStoredHeader } from './provenance.js';

async function copyAs(files: FileStore, whole: StoredFile, twin: StoredFile, areaId: number): Promise<StoredFile> {
  const header = encodeStoredHeader(twin, twin);
  const copy = await files.create(areaId, POOLED);
  try {
    await withStored(files, whole, async (file) => {
      await writeAll(POOLED, copy.fd, [header], 0);
      let position = header.length;
      for await (const chunk of readChecked(file, twin.sha256)) {
        await writeAll(POOLED, copy.fd, [chunk], position);
        position += chunk.length;
      }
      await POOLED.datasync(copy.fd);
    }).finally(() => POOLED.close(copy.fd));
    const { dataLength, oddLengths } = whole;
    return { ...twin, ...(await files.publish(copy, POOLED)), dataOffset: header.length, dataLength, oddLengths };
  } catch (error) {
    await rm(copy.path, { force: true });
    throw error;
  }
}

/**
 * A new file among the current ones that is what a damaged `twin` was: the data set of `whole`, under the twin's sender
 * and time. Those decide who may correct it, how its text is read and how long it is kept. It lies in the twin's area
 * if that takes it.
 */
export function remake(files: FileStore, twin: StoredFile, whole: StoredFile): Promise<StoredFile> {
  return copyAs(files, whole, twin, twin.areaId).catch((error: unknown) => {
    if (whole.areaId === twin.areaId) throw error;
    return copyAs(files, whole, twin, whole.areaId);
  });
}

/** Finds a good copy of a stored file in backup folders. It only reads them. */

import { join } from 'node:path';
import type { ReadableFile } from '../../dicom/file.js';
import type { AreaDirectory } from '../files/index.js';
import type { StoredFile } from '../index/index.js';
import { checkData } from './integrity.js';
import { areaDirectoriesIn, DROPPED } from './mirror.js';
import { dataSetAfterHeader } from './provenance.js';
import type { GoodCopy } from './repair.js';

export class BackupCopies {
  private readonly directories = new Map<string, Promise<AreaDirectory[]>>();

  constructor(private readonly folders: readonly string[]) {}

  /** The first copy that passes its checksum. A backup that cannot be reached has none. */
  async find(stored: StoredFile): Promise<GoodCopy | undefined> {
    for (const folder of this.folders) {
      if (!this.directories.has(folder)) this.directories.set(folder, areasIn(folder));
      for (const directory of (await this.directories.get(folder)) ?? []) {
        const open = () => directory.open(stored.file);
        if (await hasDataSet(open, stored)) return { open, description: `the backup in ${folder}` };
      }
    }
    return undefined;
  }
}

/** Every area of a backup, since a file's name is unique and its area may have had another name then. */
async function areasIn(folder: string): Promise<AreaDirectory[]> {
  const found = [folder, join(folder, DROPPED)].map((top) => areaDirectoriesIn(top).catch(() => []));
  return (await Promise.all(found)).flat();
}

async function hasDataSet(open: () => Promise<ReadableFile>, stored: StoredFile): Promise<boolean> {
  const handle = await open().catch(() => undefined);
  if (!handle) return false;
  try {
    await checkData(await dataSetAfterHeader(handle, stored.syntax), stored.sha256);
    return true;
  } catch {
    return false;
  } finally {
    await handle.close();
  }
}

/** Refuses a store before it fills a disk. */

import { LRUCache } from 'lru-cache';
import { Failure } from '../../base/errors.js';
import { MiB } from '../../base/limits.js';
import { directoryAt, type AreaDirectory } from './directory.js';

const FRESH_MS = 250;

export interface SpaceSettings {
  dataDir: string;
  databaseUrl?: string;
  minFreeMegabytes: number;
}

export class FreeSpaceCheck {
  /** Directories that had room just now. A refusal is not remembered, so that stores resume the moment there is room. */
  private readonly recent = new LRUCache<AreaDirectory, true>({
    max: 64,
    ttl: FRESH_MS,
    ttlResolution: 0,
    ignoreFetchAbort: true,
    fetchMethod: (directory) => this.measure(directory),
  });

  constructor(private readonly settings: SpaceSettings) {}

  /** Throws 'resources' if the area or the data folder has too little. */
  async check(directory: AreaDirectory): Promise<void> {
    if (this.settings.minFreeMegabytes > 0) await this.recent.fetch(directory);
  }

  private async measure(directory: AreaDirectory): Promise<true> {
    const { minFreeMegabytes, dataDir, databaseUrl } = this.settings;
    // With PostgreSQL the data folder holds only the default area, whose disk must not hold up the others.
    const directories = databaseUrl ? [directory] : [directory, directoryAt(dataDir)];
    const disks = await Promise.all(directories.map((each) => each.space()));
    if (disks.some((disk) => disk && disk.freeBytes < minFreeMegabytes * MiB)) {
      throw new Failure('resources', `Less than ${minFreeMegabytes} MB of disk space is free`);
    }
    return true;
  }
}

import { statfs } from 'node:fs/promises';
import { Failure } from '../../base/errors.js';
import { orMissing } from '../../base/folders.js';
import { MiB } from '../../base/limits.js';
import type { Areas } from '../archive/index.js';

const FRESH_MS = 250;

/** Whether an area and the index have room for more. */
export class FreeSpaceCheck {
  private readonly recent = new Map<number, { until: number; answer: Promise<void> }>();

  constructor(
    private readonly settings: { dataDir: string; minFreeMegabytes: number },
    private readonly areas: Areas,
  ) {}

  /** Throws 'resources' if there is too little. */
  check(areaId: number): Promise<void> {
    const now = performance.now();
    const recent = this.recent.get(areaId);
    if (recent && now < recent.until) return recent.answer;
    const answer = this.look(areaId);
    this.recent.set(areaId, { until: now + FRESH_MS, answer });
    // A refusal is not remembered, so that stores resume the moment there is room.
    answer.catch(() => this.recent.delete(areaId));
    return answer;
  }

  private async look(areaId: number): Promise<void> {
    const { minFreeMegabytes, dataDir } = this.settings;
    if (minFreeMegabytes === 0) return;
    const paths = [await this.areas.pathOf(areaId), dataDir];
    const disks = await Promise.all(paths.map((path) => orMissing(statfs(path))));
    if (disks.some((disk) => disk && disk.bavail * disk.bsize < minFreeMegabytes * MiB)) {
      throw new Failure('resources', `Less than ${minFreeMegabytes} MB of disk space is free`);
    }
  }
}

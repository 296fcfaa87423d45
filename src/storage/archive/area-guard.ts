/** Verifies that a directory is the storage area that the index expects, before anything in it is changed. */

import { LRUCache } from 'lru-cache';
import { coalesced } from '../../base/async.js';
import { codeOf, Failure } from '../../base/errors.js';
import type { Database } from '../../db/database.js';
import { causeOf } from '../../db/errors.js';
import type { DatabaseSettings } from '../../db/open.js';
import {
  AreaDirectory,
  DATABASE_SERVER,
  directoryAt,
  MARKER_FILE,
  type AreaLocator,
  type Marker,
} from '../files/index.js';
import { AreaRows, Listing, MaintenanceState } from '../index/index.js';
import { indexNameOf, otherUserOf } from './area-user.js';
import type { Area } from './areas.js';

type AreaWithMark = AreaRows.AreaWithMark;

export interface AreaProblem {
  /**
   * `absent`: no marker, and not the area's files. `unindexed`: no marker, and files of which the index lists none.
   * `foreign`: another archive's. `misnamed`: another area, or inside one. `closed`: see Marker.closed.
   * `in-use`: another copy of the index uses it.
   */
  kind: 'absent' | 'unindexed' | 'foreign' | 'misnamed' | 'closed' | 'in-use' | 'unreadable';
  /** The cause comes first, since a device is told only 64 characters. The remedy follows. */
  message: string;
  /** For `foreign`. */
  archiveId?: string;
}

interface Known {
  archiveId: string;
  areas: AreaWithMark[];
}

/** Another process's change of a directory is seen by readers this much later, at most. Writers see it at once. */
const FRESH_MS = 500;
/** A store begins in the directory that was verified this recently. */
export const JUST_NOW_MS = 50;
/** Files at each end of the index that are looked for in a directory without a marker. */
const SAMPLE = 50;

export function markerFor({ id, name }: Area, archiveId: string): Marker {
  return { archive: archiveId, area: id, name };
}

export function isMarkerOf(marker: Marker | undefined, { id, name }: Area, archiveId: string): boolean {
  // The name counts too, since a restored database gives out the same IDs again.
  return marker?.archive === archiveId && marker.area === id && marker.name === name;
}

function problemWith(marker: Marker, area: Area, archiveId: string): AreaProblem | undefined {
  const { name, path } = area;
  if (marker.archive !== archiveId) {
    const remedy =
      'Mount the right disk. If the index was lost, stop the server and run "filmroom reindex". ' +
      "If another archive's files were copied into this area, delete that marker first.";
    const message = `Storage area ${name} belongs to another archive, says the ${MARKER_FILE} in ${path}. ${remedy}`;
    return { kind: 'foreign', message, archiveId: marker.archive };
  }
  if (!isMarkerOf(marker, area, archiveId)) {
    const remedy = 'Mount the right disk. If it is a second name of that area, see docs/storage-areas.md.';
    return {
      kind: 'misnamed',
      message: `Storage area ${name} has the directory of area ${marker.name}: ${path}. ${remedy}`,
    };
  }
  if (!marker.closed) return undefined;
  const remedy = `If that was interrupted, run "filmroom area set-directory ${name} DIRECTORY" again.`;
  return { kind: 'closed', message: `Storage area ${name} is being given another directory than ${path}. ${remedy}` };
}

function inUse({ name, path }: Area, other: string): AreaProblem {
  const whose =
    other === DATABASE_SERVER ? `an index on ${other}. Is FILMROOM_DATABASE_URL set?` : `the archive in ${other}.`;
  const remedy = `If that is no longer used, run "filmroom area set-directory ${name} ${path}".`;
  return { kind: 'in-use', message: `Storage area ${name} is in use by ${whose} ${remedy}` };
}

export class AreaGuard implements AreaLocator {
  /** While the database is down the cached rows are used, so that a store is refused with its true cause. */
  private readonly cache = new LRUCache<'all', Known>({
    max: 1,
    ttl: FRESH_MS,
    ttlResolution: 0,
    allowStaleOnFetchRejection: true,
    ignoreFetchAbort: true,
    fetchMethod: () => this.read(),
  });
  /** For each area, what its marker was like when it last passed. */
  private readonly passed = new Map<number, string>();
  private readonly latest = new Map<number, { directory: AreaDirectory; at: number }>();
  private readonly inspections = new Map<number, () => Promise<AreaProblem | AreaDirectory>>();

  constructor(
    private readonly db: Database,
    private readonly settings: DatabaseSettings,
  ) {}

  async directoryOf(areaId: number): Promise<AreaDirectory> {
    return directoryAt((await this.find(areaId)).area.path);
  }

  async verifiedDirectoryOf(areaId: number): Promise<AreaDirectory> {
    const { area, archiveId } = await this.find(areaId);
    const directory = directoryAt(area.path);
    const passed = this.passed.get(areaId);
    if (passed !== undefined && passed === `${archiveId} ${area.name} ${await directory.markerStamp()}`) {
      this.latest.set(areaId, { directory, at: performance.now() });
      return directory;
    }
    this.latest.delete(areaId);
    const verdict = await this.inspect(areaId);
    if (verdict instanceof AreaDirectory) return verdict;
    throw new Failure('resources', verdict.message);
  }

  justVerified(areaId: number): AreaDirectory | undefined {
    const latest = this.latest.get(areaId);
    return latest && performance.now() - latest.at < JUST_NOW_MS ? latest.directory : undefined;
  }

  /** Undefined if the area can be used. An area without a marker gets one if its files are there. */
  async problemOf(areaId: number): Promise<AreaProblem | undefined> {
    const verdict = await this.inspect(areaId);
    return verdict instanceof AreaDirectory ? undefined : verdict;
  }

  listsFilesBelow(areaId: number, prefix: string): Promise<boolean> {
    return Listing.hasCurrentBelow(this.db.read, areaId, prefix);
  }

  /** After this process has changed the areas. */
  forget(): void {
    this.cache.clear();
    this.latest.clear();
  }

  private async read(): Promise<Known> {
    const archiveId = await new MaintenanceState(this.db).archiveId();
    return { archiveId, areas: await AreaRows.list(this.db.read, this.settings.dataDir) };
  }

  private async find(areaId: number, fresh = false): Promise<{ area: AreaWithMark; archiveId: string }> {
    const { areas, archiveId } = fresh ? await this.read() : await this.cache.forceFetch('all');
    if (fresh) this.cache.set('all', { areas, archiveId });
    const area = areas.find(({ id }) => id === areaId);
    if (area) return { area, archiveId };
    if (!fresh) return this.find(areaId, true);
    throw new Failure('resources', `No storage area has the ID ${areaId}`);
  }

  private inspect(areaId: number): Promise<AreaProblem | AreaDirectory> {
    const inspection =
      this.inspections.get(areaId) ??
      coalesced(async () => {
        const { area, archiveId } = await this.find(areaId, true);
        this.passed.delete(areaId);
        const problem = await this.examine(area, archiveId).catch((error: unknown): AreaProblem => {
          return { kind: 'unreadable', message: `Storage area ${area.name} cannot be read: ${causeOf(error)}` };
        });
        return problem ?? directoryAt(area.path);
      });
    this.inspections.set(areaId, inspection);
    return inspection();
  }

  private async examine(area: AreaWithMark, archiveId: string): Promise<AreaProblem | undefined> {
    const directory = directoryAt(area.path);
    const outer = await directory.enclosingArea();
    if (outer) {
      const remedy = `Move it out, and run "filmroom area set-directory ${area.name} DIRECTORY".`;
      return {
        kind: 'misnamed',
        message: `Storage area ${area.name} lies inside another area, at ${outer}. ${remedy}`,
      };
    }
    const refusal = (await directory.marker()) ? undefined : await this.adopt(area, archiveId);
    // Read after its stamp, so that a change in between is noticed the next time. Another process may just have made it.
    const [stamp, marker] = [await directory.markerStamp(), await directory.marker()];
    if (!marker) return refusal;
    const problem = problemWith(marker, area, archiveId);
    if (problem) return problem;
    const other = await otherUserOf(directory, marker, this.settings);
    if (other) return inUse(area, other);
    const index = await indexNameOf(this.settings);
    // That changes the stamp, so the next use comes here once more. A full or read-only disk keeps its old marker.
    if (marker.index !== index) await directory.mark({ ...marker, index }).catch(() => {});
    if (!area.marked) await this.db.write((trx) => AreaRows.setMarked(trx, area.id, true)).catch(() => {});
    this.passed.set(area.id, `${archiveId} ${area.name} ${stamp}`);
    return undefined;
  }

  /** Gives a marker to an area of format 1, or a restored one. A bare mount point has no marker either, and gets none. */
  private async adopt(area: AreaWithMark, archiveId: string): Promise<AreaProblem | undefined> {
    const { id, name, path } = area;
    const directory = directoryAt(path);
    const absent = (what: string): AreaProblem => {
      const remedy = `If it has moved or is lost, run "filmroom area set-directory ${name} DIRECTORY".`;
      return {
        kind: 'absent',
        message: `Storage area ${name} is missing; is its disk mounted? ${path} ${what}. ${remedy}`,
      };
    };
    const holdsFiles = await directory.holdsFiles();
    if (area.marked && !holdsFiles) return absent('has no marker and no files');
    const oldest = await Listing.sample(this.db.read, id, 'oldest', SAMPLE);
    if (oldest.length > 0) {
      // Both ends, since a share's mount point may hide an old copy, or the few images that were stored on it by mistake.
      for (const files of [oldest, await Listing.sample(this.db.read, id, 'newest', SAMPLE)]) {
        let found = 0;
        for (const { stored, place } of files) if (await directory.locate(stored.file, place)) found++;
        if (found <= files.length / 2) return absent('has no marker, and lacks files that the index lists');
      }
    } else if (holdsFiles) {
      const remedy = `Stop the server and run "filmroom reindex". If it is a second name of another area, see docs/storage-areas.md.`;
      return {
        kind: 'unindexed',
        message: `Storage area ${name} holds files that the index lacks, in ${path}. ${remedy}`,
      };
    } else if (id === AreaRows.DEFAULT_ID) await directory.make();
    else if (!(await directory.position()).own) return absent('is not there');
    // On a full or read-only disk the area counts as verified without a marker, so that the trash can be emptied.
    await directory
      .mark({ ...markerFor(area, archiveId), index: await indexNameOf(this.settings) })
      .catch((error: unknown) => {
        if (!['ENOSPC', 'EDQUOT', 'EROFS'].includes(codeOf(error) ?? '')) throw error;
      });
    return undefined;
  }
}

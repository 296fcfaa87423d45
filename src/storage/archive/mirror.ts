/** A folder that is being made a copy of an archive's files: a backup, or a data folder during a restore. */

import { join } from 'node:path';
import { inParallel } from '../../base/async.js';
import { Failure, isFailure, messageOf } from '../../base/errors.js';
import { makeFolder } from '../../base/folders.js';
import type { Watch } from '../../base/watch.js';
import type { Database } from '../../db/database.js';
import { readRange } from '../../dicom/file.js';
import {
  BACKUP_FILE,
  directoryAt,
  FileStore,
  INCOMING,
  parseName,
  PARTIAL,
  PLACES,
  type AreaDirectory,
  type FileAddress,
  type Place,
} from '../files/index.js';
import { AreaRows, Listing, MaintenanceState, type Finding, type StoredFile } from '../index/index.js';
import { relationOf } from './area-directories.js';
import { isMarkerOf, markerFor } from './area-guard.js';
import type { Area } from './areas.js';
import { maybeSameFile, removeDuplicate } from './duplicates.js';
import { completeEditFiles } from './editing/edit-files.js';
import { findDamage } from './integrity.js';
import { reread } from './reread.js';
import { isSameContent } from './resends.js';

/** Beside a backup's areas: files that the archive no longer has, and copies of files that were damaged in the archive. */
export const DROPPED = 'dropped';
export const BACKUP_ID_FILE = BACKUP_FILE;
const DAMAGED = 'damaged';
const COPIERS = 4;

export interface FillOptions extends Watch {
  /** Also read the copies that are there already. Otherwise the right size is enough. */
  check?: boolean;
  /** Keep a copy of a damaged file apart, since it may be the best there is. */
  keepDamaged?: boolean;
}

export interface Filled {
  files: number;
  bytes: number;
  copied: number;
  /** Files of which neither side has a good copy. */
  problems: Finding[];
}

export class Mirror {
  readonly files: FileStore;
  private readonly used = new Set<AreaDirectory>();

  private constructor(
    private readonly db: Database,
    private readonly folder: string,
    private readonly areas: readonly Area[],
  ) {
    // No marker is asked for: the caller has checked which archive the folder belongs to.
    const directoryOf = (areaId: number) => Promise.resolve(directoryAt(this.area(areaId).path));
    const settings = { dataDir: folder, minFreeMegabytes: 0 };
    this.files = new FileStore({ directoryOf, verifiedDirectoryOf: directoryOf }, settings);
  }

  /** `db` is the index that lists the folder's files, or is about to. */
  static async open(db: Database, folder: string): Promise<Mirror> {
    return new Mirror(db, folder, await AreaRows.list(db.read, folder));
  }

  /** Whether a data folder holds any image, by the layout that a restore gives it. */
  static async holdsFiles(folder: string): Promise<boolean> {
    for (const directory of await areaDirectoriesIn(folder)) if (await directory.holdsFiles()) return true;
    return false;
  }

  /** Throws if one of these live areas is in the folder, or is linked from it. It would be taken for its own copy. */
  async requireApartFrom(live: readonly Area[]): Promise<void> {
    for (const area of live) {
      for (const path of [this.folder, ...this.areas.map((own) => own.path)]) {
        if ((await relationOf(directoryAt(path), directoryAt(area.path))) === 'apart') continue;
        const remedy = 'Move the area, or choose another folder.';
        throw new Failure('conflict', `Storage area ${area.name}, at ${area.path}, overlaps ${this.folder}. ${remedy}`);
      }
    }
  }

  /** Throws if a directory that is about to be filled is, or lies inside, an area that is not this archive's own. */
  async requireNoOtherArea(): Promise<void> {
    const archiveId = await new MaintenanceState(this.db).archiveId();
    for (const area of this.areas) {
      const directory = directoryAt(area.path);
      await directory.folders.requireReachable(join(area.path, 'current'), this.folder);
      const marker = await directory.marker();
      // Markers from an interrupted restore name no index yet.
      const isOther = marker && (marker.index !== undefined || !isMarkerOf(marker, area, archiveId));
      const other = isOther ? area.path : await directory.enclosingArea();
      if (other)
        throw new Failure('conflict', `${other} is a storage area of an archive already. Choose a new folder.`);
    }
  }

  /** Copies every file of the index that the folder lacks, and makes that durable. */
  async fill(source: FileStore, options: FillOptions): Promise<Filled> {
    const { signal, onProgress, check = false } = options;
    for (const { id, path } of this.areas) {
      await this.use(path);
      await completeEditFiles(this.db.read, this.files, id, check);
    }
    const total = await Listing.count(this.db.read);
    const result: Filled = { files: 0, bytes: 0, copied: 0, problems: [] };
    let done = 0;
    const bring = async ({ stored, place }: Listing.File) => {
      signal?.throwIfAborted();
      onProgress?.(++done, total);
      if (!(await this.holds(stored, place, check))) {
        const problem = await this.copy(source, stored, place, options);
        const { areaId, file, sopInstanceUid } = stored;
        if (problem)
          return void result.problems.push({ areaId, file, place, sopInstanceUid, kind: 'damaged', problem });
        result.copied++;
      }
      result.files++;
      result.bytes += stored.dataOffset + stored.dataLength;
    };
    for await (const files of Listing.pages(this.db.read))
      await inParallel(files, COPIERS, bring).finally(() => this.flush());
    return result;
  }

  /** Makes the folder's areas those of a live archive. */
  async mark(): Promise<void> {
    const archiveId = await new MaintenanceState(this.db).archiveId();
    for (const area of this.areas) {
      await directoryAt(area.path).mark(markerFor(area, archiveId));
      await this.db.write((trx) => AreaRows.setMarked(trx, area.id, true));
    }
  }

  /**
   * Removes the files that the index does not list, if they were seen to go through the trash or have an identical copy.
   * The archive may have lost any other, so that is set aside. Returns how many were.
   */
  async tidy(): Promise<number> {
    let setAside = 0;
    for (const { id: areaId, path } of this.areas) {
      const directory = await this.use(path);
      for await (const names of directory.list(INCOMING))
        for (const file of names) if (parseName(file)) await directory.remove(file, INCOMING);
      for (const place of PLACES) {
        for await (const listed of directory.list(place)) {
          for (const file of await Listing.unknown(this.db.read, areaId, listed)) {
            if (place === 'trash' || file.endsWith(PARTIAL)) await directory.remove(file, place);
            else if (!(await this.removeIfDuplicate({ areaId, file }))) {
              await directory.moveTo(await this.use(this.aside(DROPPED, areaId)), file, place);
              setAside++;
            }
          }
        }
      }
    }
    await this.flush();
    return setAside;
  }

  /** Whether it holds the file already; if so, it now lies in `place`. */
  private async holds(stored: StoredFile, place: Place, check: boolean): Promise<boolean> {
    const found = await this.files.locate(stored, place);
    if (!found) return false;
    if (found.place !== place) await this.files.move(stored, place);
    return found.size === stored.dataOffset + stored.dataLength && !(check && (await findDamage(this.files, stored)));
  }

  /** Copies a file, reads the copy back, and only then gives it its name. Returns what is wrong with the source, if anything. */
  private async copy(source: FileStore, stored: StoredFile, place: Place, { signal, keepDamaged }: FillOptions) {
    const file = this.files.create(stored.areaId);
    const damagedArea = this.aside(DAMAGED, stored.areaId);
    try {
      for await (const chunk of contentOf(source, stored, signal)) await file.push(chunk);
      await file.finish();
      const damage = await findDamage(file, stored);
      if (!damage) {
        await file.overwrite(stored.file, place);
        if (keepDamaged) await directoryAt(damagedArea).remove(stored.file, place);
        return undefined;
      }
      if (!(await findDamage(source, stored))) {
        throw new Failure(
          'resources',
          `A copy did not read back as it was written. The disk of ${this.folder} may be failing.`,
        );
      }
      // An earlier copy is the less damaged one, if they differ.
      const isWanted = keepDamaged && !(await directoryAt(damagedArea).stat(stored.file, place));
      await (isWanted ? file.overwrite(stored.file, place, await this.use(damagedArea)) : file.discard());
      return damage;
    } catch (error) {
      await file.discard();
      if (isFailure(error, 'damaged')) return error.message;
      throw error;
    }
  }

  /** A repair may give a file a new name, which leaves the old one in the backup. */
  private async removeIfDuplicate(address: FileAddress): Promise<boolean> {
    const { stored } = (await reread(this.files, address, { policyFor: () => undefined }).catch(() => undefined)) ?? {};
    if (!stored) return false;
    for (const { stored: kept } of await Listing.ofInstance(this.db.read, stored.sopInstanceUid)) {
      if (!isSameContent(kept, stored) || (await maybeSameFile(this.files, address, kept))) continue;
      if (!(await removeDuplicate(this.files, address, kept))) return true;
    }
    return false;
  }

  private area(areaId: number): Area {
    const area = this.areas.find(({ id }) => id === areaId);
    if (!area) throw new Failure('damaged', `The index in ${this.folder} has no storage area ${areaId}`);
    return area;
  }

  private aside(name: string, areaId: number): string {
    return join(this.folder, name, AreaRows.pathInBackup(this.area(areaId)));
  }

  /** The folder itself is not made, so that a disk which has gone meanwhile is an error. */
  private async use(path: string): Promise<AreaDirectory> {
    const directory = directoryAt(path);
    if (!this.used.has(directory)) await directory.disk.run(() => makeFolder(path, this.folder));
    this.used.add(directory);
    return directory;
  }

  private async flush(): Promise<void> {
    for (const directory of this.used) await directory.flush();
  }
}

/** The directories of a folder that is laid out as a backup, found without its index. */
export async function areaDirectoriesIn(folder: string): Promise<AreaDirectory[]> {
  const { folders: names } = await directoryAt(folder).folders.list(join(folder, AreaRows.AREAS_FOLDER));
  const areas = [{ id: AreaRows.DEFAULT_ID, name: '' }, ...names.map((name) => ({ id: 0, name }))];
  return areas.map((area) => directoryAt(join(folder, AreaRows.pathInBackup(area))));
}

/** A whole file. Trouble with reading it is 'damaged', to tell it from trouble with writing the copy. */
async function* contentOf(source: FileStore, stored: StoredFile, signal?: AbortSignal): AsyncGenerator<Buffer> {
  let handle;
  try {
    handle = await source.open(stored);
    for await (const chunk of readRange({
      handle,
      syntax: stored.syntax,
      offset: 0,
      length: (await handle.stat()).size,
    })) {
      signal?.throwIfAborted();
      yield chunk;
    }
  } catch (cause) {
    throw signal?.aborted ? cause : new Failure('damaged', messageOf(cause), { cause });
  } finally {
    await handle?.close();
  }
}

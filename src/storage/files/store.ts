import { open, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { codeOf, Failure } from '../../base/errors.js';
import { entriesOf, makeFolder, orMissing, syncFolder } from '../../base/folders.js';
import { DEFAULT_AREA_ID, type Areas } from '../archive/index.js';
import { INCOMING, PLACES, type FileAddress, type Place } from './address.js';
import { callsAt, POOLED, type DiskCalls } from './disk.js';
import { newName } from './names.js';

export interface Incoming {
  areaId: number;
  /** The area's folder. */
  root: string;
  name: string;
  path: string;
  fd: number;
}

/**
 * The files of all areas. They lie in a folder for each hour (UTC), so that stores share the folder's sync, and old
 * folders rest.
 */
export class FileStore {
  private readonly folders = new LRUCache<string, Promise<void>>({ max: 256 });
  /** Looked at again now and then, since a disk may be mounted while we run. */
  private readonly calls = new LRUCache<number, Promise<DiskCalls>>({
    max: 64,
    ttl: 1000,
    ttlResolution: 0,
    memoMethod: (areaId) => this.areas.pathOf(areaId).then(callsAt, () => POOLED),
  });

  constructor(private readonly areas: Areas) {}

  callsFor(areaId: number): Promise<DiskCalls> {
    return this.calls.memo(areaId);
  }

  async pathOf({ areaId, file }: FileAddress, place: Place | typeof INCOMING): Promise<string> {
    return join(await this.areas.pathOf(areaId), place, file);
  }

  /** A new, empty file in the incoming folder. */
  async create(areaId: number, calls: DiskCalls): Promise<Incoming> {
    const name = newName();
    const root = await this.areas.pathOf(areaId);
    const folder = `${root}/${INCOMING}`;
    const path = `${folder}/${name}`;
    const fd = await this.inFolder(areaId, folder, () => calls.open(path, 'wx', 0o600));
    return { areaId, root, name, path, fd };
  }

  /** Moves a whole, synced file from the incoming folder to the current one, durably. */
  async publish({ areaId, root, name, path }: Incoming, calls: DiskCalls): Promise<FileAddress> {
    const hour = new Date().toISOString().slice(0, 13).replace(/\D/g, '/');
    const folder = `${root}/current/${hour}`;
    const to = `${folder}/${name}`;
    await this.inFolder(areaId, folder, () => calls.rename(path, to));
    try {
      await syncFolder(folder);
    } catch (error) {
      await rm(to, { force: true });
      throw error;
    }
    return { areaId, file: `${hour}/${name}` };
  }

  /** Opens a file wherever it is, since the index may have decided on a move that has not happened yet. */
  async open(address: FileAddress): Promise<FileHandle> {
    // Twice round, in case it moves to a place just looked at.
    for (const place of [...PLACES, ...PLACES]) {
      const handle = await orMissing(open(await this.pathOf(address, place), 'r'));
      if (handle) return handle;
    }
    throw new Failure('damaged', 'The file is missing');
  }

  /** Moves a file from wherever it is, or deletes it. Returns the folders that need a sync. */
  async move(address: FileAddress, destination: Place | 'gone'): Promise<string[]> {
    const to = destination === 'gone' ? undefined : await this.pathOf(address, destination);
    if (to) await this.ensureFolder(address.areaId, dirname(to));
    for (const place of PLACES.filter((each) => each !== destination)) {
      const from = await this.pathOf(address, place);
      const change = to ? this.inFolder(address.areaId, dirname(to), () => rename(from, to)) : rm(from);
      if (await orMissing(change.then(() => true))) return to ? [dirname(to), dirname(from)] : [dirname(from)];
    }
    await this.areas.requireMounted(address.areaId);
    return [];
  }

  /** The folders of a place that hold files, with their files as FileAddress.file spells them, in order of time. */
  async *walk(areaId: number, place: Place, newestFirst = false, folder = ''): AsyncGenerator<string[]> {
    const path = await this.pathOf({ areaId, file: folder }, place);
    const [files, folders]: [string[], string[]] = [[], []];
    for (const entry of await entriesOf(path)) {
      // Old years may have been moved to another disk, and linked.
      const kind = entry.isSymbolicLink() ? await orMissing(stat(join(path, entry.name))) : entry;
      if (kind?.isFile()) files.push(folder + entry.name);
      else if (kind?.isDirectory()) folders.push(`${folder}${entry.name}/`);
    }
    if (newestFirst) for (const list of [files, folders]) list.reverse();
    if (files.length > 0) yield files;
    for (const below of folders) yield* this.walk(areaId, place, newestFirst, below);
  }

  /** Runs `work` once the folder is there, and again if someone had removed it. */
  private async inFolder<T>(areaId: number, folder: string, work: () => T | Promise<T>): Promise<T> {
    await this.ensureFolder(areaId, folder);
    try {
      return await work();
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      this.folders.delete(folder);
      await this.ensureFolder(areaId, folder);
      return work();
    }
  }

  private ensureFolder(areaId: number, folder: string): Promise<void> {
    let made = this.folders.get(folder);
    if (!made) {
      made = this.makeFolder(areaId, folder);
      made.catch(() => this.folders.delete(folder));
      this.folders.set(folder, made);
    }
    return made;
  }

  private async makeFolder(areaId: number, folder: string): Promise<void> {
    await this.areas.requireMounted(areaId);
    const root = await this.areas.pathOf(areaId);
    await makeFolder(folder, areaId === DEFAULT_AREA_ID ? dirname(root) : root);
  }
}

/** The folders inside one area's directory: making, syncing, listing and removing them. */

import { lstat, rmdir, stat } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import { LRUCache } from 'lru-cache';
import { coalesced } from '../../base/async.js';
import { codeOf, Failure } from '../../base/errors.js';
import { entriesOf, makeFolder, orMissing, syncFolder } from '../../base/folders.js';
import type { Disk } from './disk.js';
import { hourFolder } from './names.js';

const HOUR_MS = 3_600_000;
/** Year, month, day and hour. */
const DEPTH = 4;

function brokenLink(path: string): Failure {
  return new Failure('resources', `The link ${path} leads nowhere. Mount its disk, or remove the link`);
}

export function emptyLink(path: string): Failure {
  const remedy = 'Mount its disk, or remove the link if the disk is lost';
  return new Failure('resources', `A linked folder is empty; is its disk mounted? It is ${path}. ${remedy}`);
}

export class Folders {
  /** Folders that this process has made, or seen, and synced. */
  private readonly made = new LRUCache<string, Promise<void>>({ max: 256 });
  private readonly syncers = new LRUCache<string, () => Promise<void>>({
    max: 64,
    memoMethod: (path) => coalesced(() => this.disk.run(() => syncFolder(path))),
  });
  private readonly changed = new Set<string>();

  constructor(
    private readonly root: string,
    private readonly disk: Disk,
  ) {}

  /** Runs `work` once the folder is there, and again if someone had removed it. */
  async within<T>(folder: string, work: () => Promise<T>, beforeMaking?: () => Promise<void>): Promise<T> {
    await this.make(folder, beforeMaking);
    try {
      return await work();
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      this.made.delete(folder);
      await this.make(folder, beforeMaking);
      return work();
    }
  }

  /** Callers that come during a sync share the next one. */
  sync(folder: string): Promise<void> {
    return this.syncers.memo(folder)();
  }

  /** For the next flush. */
  noteChange(...folders: string[]): void {
    for (const folder of folders) this.changed.add(folder);
  }

  /** Makes the noted changes durable, and removes the folders that they have emptied. */
  readonly flush = coalesced(async () => {
    for (const folder of [...this.changed]) {
      this.changed.delete(folder);
      await orMissing(this.sync(folder)).catch((error: unknown) => {
        this.changed.add(folder);
        throw error;
      });
      for (let path = folder; await this.removeIfEmpty(path);) path = dirname(path);
    }
  });

  /** Removes every empty folder below `folder`. It lists no hour's files. */
  async removeEmpty(folder: string, depth = DEPTH): Promise<void> {
    for (const entry of depth > 0 ? await this.disk.read(() => entriesOf(folder)) : []) {
      const path = join(folder, entry.name);
      if (!(entry.isDirectory() || entry.isSymbolicLink()) || !/^\d+$/.test(entry.name)) continue;
      await this.removeEmpty(path, depth - 1);
      await this.removeIfEmpty(path);
    }
  }

  /** The names in one folder, in order. Old years may have been moved to another disk and linked. */
  async list(folder: string): Promise<{ files: string[]; folders: string[] }> {
    const [files, folders]: [string[], string[]] = [[], []];
    for (const entry of await this.disk.read(() => entriesOf(folder))) {
      const path = join(folder, entry.name);
      const kind = entry.isSymbolicLink() ? await this.disk.read(() => orMissing(stat(path))) : entry;
      if (kind?.isFile()) files.push(entry.name);
      else if (kind?.isDirectory()) folders.push(entry.name);
      else if (!kind && /^\d+$/.test(entry.name)) throw brokenLink(path);
    }
    return { files, folders };
  }

  /** Throws if a link on the way to this folder is broken. Its files then look missing, and are not. */
  async requireReachable(folder: string, top = this.root): Promise<void> {
    for (let path = folder; path.length > top.length; path = dirname(path)) {
      if (await this.disk.read(() => orMissing(stat(path)))) return;
      if (await this.disk.read(() => orMissing(lstat(path)))) throw brokenLink(path);
    }
  }

  /** The link on the way to this folder that leads to an empty one, as it does to a mount point without its disk. */
  async emptyLinkAbove(folder: string): Promise<string | undefined> {
    for (let path = folder; path.length > this.root.length; path = dirname(path)) {
      const stats = await this.disk.read(() => orMissing(lstat(path)));
      if (!stats) continue;
      return stats.isSymbolicLink() && (await this.disk.read(() => entriesOf(path))).length === 0 ? path : undefined;
    }
    return undefined;
  }

  /** The system refuses to remove a folder that holds anything. Places stay, and so do folders that stores now use. */
  private async removeIfEmpty(folder: string): Promise<boolean> {
    const [place, ...below] = relative(this.root, folder).split(sep);
    const hours = [-HOUR_MS, 0, HOUR_MS].map((offset) => hourFolder(Date.now() + offset));
    if (below.length === 0 || (place === 'current' && hours.some((hour) => hour.startsWith(below.join('/')))))
      return false;
    try {
      await this.disk.run(() => rmdir(folder));
      this.made.delete(folder);
      return true;
    } catch {
      return false;
    }
  }

  private make(folder: string, before?: () => Promise<void>): Promise<void> {
    let made = this.made.get(folder);
    if (!made) {
      made = Promise.resolve(before?.()).then(() => this.disk.run(() => makeFolder(folder, this.root)));
      made.catch(() => this.made.delete(folder));
      this.made.set(folder, made);
    }
    return made;
  }
}

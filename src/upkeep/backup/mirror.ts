import { rename, rm, rmdir, stat } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { Failure, isFailure, messageOf } from '../../base/errors.js';
import { makeFolder, orMissing, syncFolder } from '../../base/folders.js';
import type { Database, Row } from '../../db/database.js';
import { readRange } from '../../dicom/file.js';
import { Areas, findDamage, reread, unknownFiles } from '../../storage/archive/index.js';
import { FileStore, PLACES, type FileAddress, type Place } from '../../storage/files/index.js';
import { storedFileOf, type StoredFile } from '../../storage/index/index.js';
import { writeSynced } from '../disk.js';

const PARTIAL = '.partial';

/** The files of a backup folder, laid out as in an archive, and the index that is to name them. */
export class Mirror {
  private readonly areas: Areas;
  private readonly files: FileStore;
  private readonly made = new Map<string, Promise<void>>();
  private readonly changed = new Set<string>();

  constructor(
    private readonly db: Database,
    private readonly folder: string,
  ) {
    this.areas = new Areas(db, folder);
    this.files = new FileStore(this.areas);
  }

  async makeAreas(): Promise<void> {
    for (const { path } of await this.areas.list()) await makeFolder(path, this.folder);
  }

  /** Whether it holds the file already; if so, it now lies in `place`. Without `check`, the right size is enough. */
  async holds(stored: StoredFile, place: Place, check: boolean): Promise<boolean> {
    for (const each of new Set([place, ...PLACES])) {
      const path = await this.files.pathOf(stored, each);
      const stats = await orMissing(stat(path));
      if (!stats) continue;
      if (each !== place) await this.move(path, await this.files.pathOf(stored, place));
      return stats.size === stored.dataOffset + stored.dataLength && !(check && (await findDamage(this.files, stored)));
    }
    return false;
  }

  /** Copies a file, reads the copy back, and only then gives it its name. Returns what is wrong with the source, if anything. */
  async copy(source: FileStore, stored: StoredFile, place: Place, signal?: AbortSignal): Promise<string | undefined> {
    const path = await this.files.pathOf(stored, place);
    await this.ensure(dirname(path));
    try {
      await writeSynced(path + PARTIAL, contentOf(source, stored, signal));
    } catch (error) {
      if (isFailure(error, 'damaged')) return error.message;
      throw error;
    }
    const damage = await findDamage(this.files, { ...stored, file: stored.file + PARTIAL });
    if (damage && !(await findDamage(source, stored))) {
      throw new Failure(
        'resources',
        `A copy did not read back as it was written. The disk of ${this.folder} may be failing.`,
      );
    }
    // A damaged file may still be the best there is, so it is kept, but apart.
    await this.move(path + PARTIAL, damage ? this.aside('damaged', path) : path);
    if (!damage) await rm(this.aside('damaged', path), { force: true });
    return damage;
  }

  /** Makes the copies and moves so far durable. */
  async sync(): Promise<void> {
    for (const folder of this.changed) await syncFolder(folder);
    this.changed.clear();
  }

  /**
   * Removes the files that the index does not name, if they were seen to go through the trash or have a twin. The
   * archive may have lost any other, so that is set aside. Returns how many were.
   */
  async tidy(): Promise<number> {
    let setAside = 0;
    for (const { id: areaId } of await this.areas.list()) {
      for (const place of PLACES) {
        for await (const listed of this.files.walk(areaId, place)) {
          const unknown = await unknownFiles(this.db, areaId, listed);
          for (const file of unknown) {
            const path = await this.files.pathOf({ areaId, file }, place);
            if (place === 'trash' || file.endsWith(PARTIAL) || (await this.hasTwin({ areaId, file }))) await rm(path);
            else {
              await this.move(path, this.aside('dropped', path));
              setAside++;
            }
            if (file === listed.at(-1)) await rmdir(dirname(path)).catch(() => {});
          }
        }
      }
    }
    return setAside;
  }

  /** A resend that mends a file gives it a new name. */
  private async hasTwin(address: FileAddress): Promise<boolean> {
    const { stored } = (await reread(this.files, address, { policyFor: () => undefined }).catch(() => undefined)) ?? {};
    if (!stored) return false;
    for (const table of ['instances', 'shelf']) {
      const twins = await this.db
        .read(table)
        .where({ sop_instance_uid: stored.sopInstanceUid, sha256: stored.sha256 })
        .select<Row[]>();
      for (const twin of twins) if (!(await findDamage(this.files, storedFileOf(twin)))) return true;
    }
    return false;
  }

  private aside(name: 'damaged' | 'dropped', path: string): string {
    return join(this.folder, name, relative(this.folder, path));
  }

  private async move(from: string, to: string): Promise<void> {
    await this.ensure(dirname(to));
    await rename(from, to);
    this.changed.add(dirname(from)).add(dirname(to));
  }

  private ensure(folder: string): Promise<void> {
    const made = this.made.get(folder) ?? makeFolder(folder, this.folder);
    this.made.set(folder, made);
    return made;
  }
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

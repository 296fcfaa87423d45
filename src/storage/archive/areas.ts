/** The storage areas: listing, adding and removing them, and giving one another directory. */

import { resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { z } from 'zod';
import { codeOf, Failure, InvalidFields, messageOf } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { validate, wholeNumber } from '../../base/validate.js';
import type { Database, Reader, Transaction } from '../../db/database.js';
import type { NodeTable } from '../../nodes/table.js';
import {
  directoryAt,
  MARKER_FILE,
  type AreaDirectory,
  type FileAddress,
  type Place,
  type Space,
} from '../files/index.js';
import { AreaRows, Listing, MaintenanceState } from '../index/index.js';
import { countNotCopied, countNotThere, relationOf, requireApart } from './area-directories.js';
import { isMarkerOf, JUST_NOW_MS, markerFor, type AreaGuard } from './area-guard.js';
import type { ArchiveClock } from './clock.js';

export type Area = AreaRows.Area;

const retentionDays = z.preprocess((value) => (value === '' ? null : value), wholeNumber(1, 100_000).nullable());
const path = z.string().trim().min(1, 'is required');
const areaSchema = z.strictObject({
  name: z
    .string()
    .trim()
    .regex(/^\w[\w.-]{0,39}$/, 'must be 1 to 40 letters, digits, dots, dashes or underscores'),
  path,
  retentionDays: retentionDays.default(null),
});

interface Parts {
  db: Database;
  guard: AreaGuard;
  clock: ArchiveClock;
  nodes: NodeTable;
  settings: { dataDir: string };
}

async function makeWritable(directory: AreaDirectory): Promise<void> {
  await directory.make().catch((error: unknown) => {
    throw new InvalidFields({ path: `cannot be written to (${messageOf(error)})` });
  });
}

export class Areas {
  constructor(private readonly parts: Parts) {}

  async list(): Promise<Area[]> {
    const { db, settings } = this.parts;
    return (await AreaRows.list(db.read, settings.dataDir)).map(({ marked, ...area }) => area);
  }

  async named(name: string): Promise<Area> {
    const area = (await this.list()).find((each) => each.name === name);
    if (!area) throw new Failure('not-found', `There is no storage area named ${name}`);
    return area;
  }

  /** Throws 'resources', with the cause and the remedy, unless the area's directory is that area. */
  async requireUsable(id: number): Promise<void> {
    await this.parts.guard.verifiedDirectoryOf(id);
  }

  /**
   * Reads what a store needs of the database, so that it is cached if the database is down when the first one comes.
   */
  async prepare(): Promise<void> {
    await Promise.all([this.parts.guard.directoryOf(AreaRows.DEFAULT_ID), this.parts.clock.now()]);
  }

  /** Why the area cannot be used, with the remedy; or undefined. */
  problemOf({ id }: Area): Promise<string | undefined> {
    return this.requireUsable(id).then(() => undefined, messageOf);
  }

  /** For each area that cannot be used, why. */
  async problems(): Promise<string[]> {
    const all = await Promise.all((await this.list()).map((area) => this.problemOf(area)));
    return all.filter((problem) => problem !== undefined);
  }

  /** Its free space, or why it cannot be used. The space of a bare mount point would be that of another disk. */
  async stateOf(area: Area): Promise<{ space?: Space; problem?: string }> {
    const problem = await this.problemOf(area);
    return problem
      ? { problem }
      : {
          space: await directoryAt(area.path)
            .space()
            .catch(() => undefined),
        };
  }

  /** A function that gives a file's path, for messages. */
  async pathNamer(): Promise<(address: FileAddress, place: Place) => string> {
    const roots = new Map((await this.list()).map(({ id, path }) => [id, path]));
    return ({ areaId, file }, place) => directoryAt(roots.get(areaId) ?? '').pathOf(file, place);
  }

  /** Removes the empty folders that format 1, or a crash, has left. */
  async removeEmptyFolders(): Promise<void> {
    const tidy = async ({ id }: Area) => (await this.parts.guard.verifiedDirectoryOf(id)).removeEmptyFolders();
    await Promise.allSettled((await this.list()).map(tidy));
  }

  /** Makes the directory if need be. Throws InvalidFields. */
  async add(input: unknown): Promise<Area> {
    const { settings } = this.parts;
    const given = validate(areaSchema, input);
    const directory = directoryAt(resolve(given.path));
    const others = await this.list();
    if (others.some(({ name }) => name === given.name))
      throw new InvalidFields({ name: `there is an area named ${given.name} already` });
    await requireApart(directory, others, settings.dataDir);
    await makeWritable(directory);
    const archiveId = await this.archiveId();
    const marker = await directory.marker();
    const same = others.find((other) => isMarkerOf(marker, other, archiveId));
    if (same) throw new InvalidFields({ path: `is the area ${same.name}, or a copy of it, says its ${MARKER_FILE}` });
    const isForeign = marker !== undefined && marker.archive !== archiveId;
    if (isForeign && !(await this.mayBeLostIndex(marker.archive))) {
      throw new InvalidFields({
        path: `is an area of another archive, says its ${MARKER_FILE}. Import its files instead`,
      });
    }
    await this.change((trx) => AreaRows.insert(trx, { ...given, path: directory.root }, settings.dataDir));
    const area = await this.named(given.name);
    // A directory with files that no index here has listed gets its marker from a reindex.
    if (marker && !isForeign) await directory.mark(markerFor(area, archiveId));
    await this.problemOf(area);
    return area;
  }

  /** Only an area without files or nodes. Its directory stays. */
  async remove(name: string): Promise<Area> {
    const { db, nodes } = this.parts;
    const area = await this.named(name);
    const refuse = (why: string) => new Failure('conflict', `Storage area ${name} cannot be removed: ${why}.`);
    if (area.id === AreaRows.DEFAULT_ID) throw refuse('it is where images go when no other area is named');
    const users = (await nodes.list()).filter(({ areaId }) => areaId === area.id).map(({ aeTitle }) => aeTitle);
    if (users.length > 0) throw refuse(`it is the area of ${users.join(', ')}. Give those nodes another area first`);
    const requireNoRows = async (from: Reader) => {
      const count = await Listing.count(from, { areaId: area.id });
      if (count > 0) throw refuse(`it holds ${plural(count, 'file')}, counting versions and the trash`);
    };
    await requireNoRows(db.read);
    const removeRow = () =>
      this.change(async (trx) => {
        await requireNoRows(trx);
        await AreaRows.remove(trx, area.id);
      });
    const directory = await this.ownDirectory(area);
    // If the area is a second name for another, or was added with a wrong path, its directory is not touched.
    if (!directory) return removeRow().then(() => area);
    await this.whileClosed(area, async () => {
      if (await directory.holdsFiles()) throw refuse(`${area.path} holds files that the index lacks`);
      await removeRow();
    });
    await directory.dismantle();
    return area;
  }

  /**
   * Points an area at the directory that its files have been moved or copied to. It moves no file. Unless
   * `allowMissing`, all of them must be there. Throws InvalidFields.
   */
  async setDirectory(name: string, input: unknown, allowMissing = false): Promise<Area> {
    const { db, settings } = this.parts;
    const area = await this.named(name);
    const target = directoryAt(resolve(validate(z.object({ path }), { path: input }).path));
    const old = await this.ownDirectory(area);
    const isSame = old !== undefined && (await relationOf(target, old)) === 'same';
    const others = (await this.list()).filter(({ id }) => id !== area.id || (old && !isSame));
    await requireApart(target, others, settings.dataDir);
    const [marker, archiveId] = [await target.marker(), await this.archiveId()];
    if (marker && !isMarkerOf(marker, area, archiveId)) {
      const whose = marker.archive === archiveId ? `the area ${marker.name}` : 'an area of another archive';
      throw new InvalidFields({ path: `is ${whose}, says its ${MARKER_FILE}` });
    }
    const requireFiles = async (compareSizes: boolean) => {
      if (allowMissing || isSame) return;
      const lacking = old ? await countNotCopied(old, target, compareSizes) : await countNotThere(db, area.id, target);
      const extra = lacking === 0 && old ? await countNotCopied(target, old, false) : 0;
      // A second copy without deletion leaves a deleted file among the current ones, where it would be entered again.
      if (extra > 0) {
        const remedy = 'Copy again with "rsync -a --delete"';
        throw new InvalidFields({
          path: `has ${plural(extra, 'file')} that the area no longer has in that place. ${remedy}`,
        });
      }
      if (lacking === 0) return;
      const remedy = 'Copy or move them there first, or allow missing files if they are lost';
      throw new InvalidFields({ path: `does not have ${plural(lacking, 'file')} of the area. ${remedy}` });
    };
    const change = async () => {
      await makeWritable(target);
      await target.mark(markerFor(area, archiveId));
      await this.change((trx) => AreaRows.setPath(trx, area.id, target.root, settings.dataDir));
    };
    await requireFiles(true);
    if (!old || isSame) await change();
    // Images may have arrived during the first comparison, which takes long in a large area.
    else await this.whileClosed(area, () => requireFiles(false).then(change));
    // That records in the marker that this index uses it.
    await this.parts.guard.problemOf(area.id);
    return this.named(name);
  }

  /** `days`: a whole number, or null or empty for no retention. */
  async setRetention(name: string, days: unknown): Promise<Area> {
    const checked = validate(z.object({ retentionDays }), { retentionDays: days });
    const { id } = await this.named(name);
    await this.change((trx) => AreaRows.setRetention(trx, id, checked.retentionDays));
    return this.named(name);
  }

  private archiveId(): Promise<string> {
    return new MaintenanceState(this.parts.db).archiveId();
  }

  private async change(work: (trx: Transaction) => Promise<unknown>): Promise<void> {
    await this.parts.db.write(work);
    this.parts.guard.forget();
  }

  /** The area's directory, if it is there and is that area. */
  private async ownDirectory(area: Area): Promise<AreaDirectory | undefined> {
    const problem = await this.parts.guard.problemOf(area.id);
    return !problem || problem.kind === 'closed' ? directoryAt(area.path) : undefined;
  }

  /** A store checks the marker once its file is in place, so `work` sees the file of every store that succeeds. */
  private async whileClosed(area: Area, work: () => Promise<void>): Promise<void> {
    const [directory, marker] = [directoryAt(area.path), markerFor(area, await this.archiveId())];
    // A disk that is read-only takes no stores either.
    await directory.mark({ ...marker, closed: true }).catch((error: unknown) => {
      if (['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? ''))
        throw new Failure(
          'resources',
          `The disk of ${area.path} is too full to mark the area. Free a little space first.`,
        );
      if (codeOf(error) !== 'EROFS') throw error;
    });
    // Until then another process would begin a store in the old directory, and have to refuse it at its end.
    await pause(2 * JUST_NOW_MS);
    await work().catch(async (error: unknown) => {
      await directory.mark(marker).catch(() => {});
      throw error;
    });
  }

  /** Whether this may be a new index for the archive with that ID, whose own was lost. */
  private async mayBeLostIndex(archiveId: string): Promise<boolean> {
    const { db, guard } = this.parts;
    if ((await Listing.sample(db.read, undefined, 'oldest', 1)).length === 0) return true;
    return (await guard.problemOf(AreaRows.DEFAULT_ID))?.archiveId === archiveId;
  }
}

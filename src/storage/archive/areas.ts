import { access, constants, readdir, statfs } from 'node:fs/promises';
import { resolve, sep } from 'node:path';
import { z } from 'zod';
import { Failure, InvalidFields, messageOf } from '../../base/errors.js';
import { makeFolder } from '../../base/folders.js';
import { validate, wholeNumber } from '../../base/validate.js';
import { insertRow, type Database, type Row } from '../../db/database.js';
import { INCOMING, PLACES } from '../files/index.js';

/** A named directory that holds files. Its path never changes. */
export interface Area {
  id: number;
  name: string;
  /** Absolute. */
  path: string;
  /** Studies go to the trash this long after their last arrival. Null keeps them for ever. */
  retentionDays: number | null;
}

export const DEFAULT_AREA_ID = 1;
const OWN_FOLDERS: readonly string[] = [INCOMING, ...PLACES];

const retentionDays = z.preprocess((value) => (value === '' ? null : value), wholeNumber(1, 100_000).nullable());
const areaSchema = z.strictObject({
  name: z
    .string()
    .trim()
    .regex(/^\w[\w.-]{0,39}$/, 'must be 1 to 40 letters, digits, dots, dashes or underscores'),
  path: z.string().trim().min(1, 'is required'),
  retentionDays: retentionDays.default(null),
});

const contains = (outer: string, inner: string) => (inner + sep).startsWith(outer + sep);

export class Areas {
  private readonly paths = new Map<number, string>();

  constructor(
    private readonly db: Database,
    private readonly dataDir: string,
  ) {}

  async list(): Promise<Area[]> {
    return (await this.db.read('areas').orderBy('id').select<Row[]>()).map((row) => ({
      id: Number(row.id),
      name: String(row.name),
      path: resolve(this.dataDir, String(row.path)),
      retentionDays: row.retention_days as number | null,
    }));
  }

  async named(name: string): Promise<Area> {
    const area = (await this.list()).find((each) => each.name === name);
    if (!area) throw new Failure('not-found', `There is no storage area named ${name}`);
    return area;
  }

  async pathOf(id: number): Promise<string> {
    if (!this.paths.has(id)) for (const area of await this.list()) this.paths.set(area.id, area.path);
    const path = this.paths.get(id);
    if (!path) throw new Failure('not-found', `No storage area has the ID ${id}`);
    return path;
  }

  /** A disk that is not mounted looks like an empty area. What went there would be hidden once it is mounted. */
  async requireMounted(id: number): Promise<void> {
    const entries = await readdir(await this.pathOf(id)).catch(() => undefined);
    // The default area's directory comes with its first file.
    if (entries ? entries.some((name) => OWN_FOLDERS.includes(name)) : id === DEFAULT_AREA_ID) return;
    for (const table of ['instances', 'shelf', 'moves']) {
      if (await this.db.read(table).where('area_id', id).first('id')) {
        throw new Failure('resources', 'The storage area is missing or empty; is its disk mounted?');
      }
    }
  }

  /** Makes the directory if need be. Throws InvalidFields. */
  async add(input: unknown): Promise<Area> {
    const area = validate(areaSchema, input);
    const path = resolve(area.path);
    for (const other of await this.list()) {
      if (other.name === area.name) throw new InvalidFields({ name: `there is an area named ${area.name} already` });
      if (contains(path, other.path) || contains(other.path, path)) {
        throw new InvalidFields({ path: `overlaps the area ${other.name} at ${other.path}` });
      }
    }
    try {
      await makeFolder(path);
      await access(path, constants.R_OK | constants.W_OK);
    } catch (error) {
      throw new InvalidFields({ path: `cannot be written to (${messageOf(error)})` });
    }
    const kept = contains(this.dataDir, path) ? path.slice(this.dataDir.length + 1) : path;
    await this.db.write((trx) =>
      insertRow(trx, 'areas', { name: area.name, path: kept, retention_days: area.retentionDays }),
    );
    return this.named(area.name);
  }

  /** `days`: a whole number, or null or empty for no retention. */
  async setRetention(name: string, days: unknown): Promise<Area> {
    const checked = validate(z.object({ retentionDays }), { retentionDays: days });
    const { id } = await this.named(name);
    await this.db.write((trx) => trx('areas').where({ id }).update({ retention_days: checked.retentionDays }));
    return this.named(name);
  }

  /** Undefined if the area cannot be reached. */
  async space({ id, path }: Area): Promise<{ freeBytes: number; totalBytes: number } | undefined> {
    // The default area's directory comes with its first file.
    const stats = await statfs(path).catch(() => (id === DEFAULT_AREA_ID ? statfs(this.dataDir) : undefined));
    return stats && { freeBytes: stats.bavail * stats.bsize, totalBytes: stats.blocks * stats.bsize };
  }
}

import { setTimeout as pause } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Watch } from '../../base/watch.js';
import type { Database, Row, Transaction } from '../../db/database.js';
import { causeOf } from '../../db/errors.js';
import { countRows, pagesOf } from '../../db/paging.js';
import type { Areas } from '../../storage/archive/index.js';
import { PLACES, type FileStore } from '../../storage/files/index.js';
import { enter, MaintenanceState, recordFindings, type Finding, type Pass } from '../../storage/index/index.js';
import { findStrays, inspect } from './inspect.js';

export interface VerifyParts {
  db: Database;
  areas: Areas;
  files: FileStore;
  log: Log;
}

export interface VerifyOptions extends Watch {
  /** The maintenance entry that holds its place. */
  as: 'verify' | 'scrub';
  /** Go on with an unfinished pass. */
  resume?: boolean;
  onFinding?: (finding: Finding) => void;
  /** Awaited after each read. */
  pace?: (bytes: number) => unknown;
  /** No file is begun after this time. */
  until?: number;
}

const TABLES = ['instances', 'shelf'] as const;
/** Opening a file costs a spinning disk about as much as reading this much. */
const SEEK_BYTES = 128_000;

class Verification {
  private hasWarned = false;

  constructor(
    private readonly parts: VerifyParts,
    private readonly options: VerifyOptions,
    private readonly pass: Pass,
  ) {}

  async run(): Promise<void> {
    const { parts, options, pass } = this;
    const total = (await countRows(parts.db.read('instances'))) + (await countRows(parts.db.read('shelf')));
    // The shelf comes last, since that is the way files go.
    for (const table of TABLES.slice(TABLES.indexOf(pass.cursor.table))) {
      const after = table === pass.cursor.table ? pass.cursor.id : 0;
      for await (const rows of pagesOf(() => parts.db.read(table).where('id', '>', after))) {
        if (!(await this.checkRows(table, rows, total))) return;
      }
    }
    const strays = await this.listStrays();
    if (options.signal?.aborted) return;
    pass.finishedAt = Date.now();
    await this.save(strays, async (trx) => {
      await trx('findings').where('found_at', '<', pass.startedAt).delete();
      await enter(trx, 'checked', pass);
    });
  }

  /** False if it has to stop. */
  private async checkRows(table: Pass['cursor']['table'], rows: Row[], total: number): Promise<boolean> {
    const { signal, pace, until = Infinity, onProgress } = this.options;
    const onRead = (bytes: number) => {
      signal?.throwIfAborted();
      return pace?.(bytes);
    };
    const findings: Finding[] = [];
    const checked: string[] = [];
    for (const row of rows) {
      if (signal?.aborted || Date.now() > until) break;
      await pace?.(SEEK_BYTES);
      const finding = await inspect(this.parts, row, onRead);
      if (signal?.aborted) break;
      if (finding) findings.push(finding);
      checked.push(String(row.file));
      this.pass.cursor = { table, id: Number(row.id) };
      this.pass.bytes += Number(row.data_length);
      this.pass.files++;
      onProgress?.(this.pass.files, total);
    }
    await this.save(findings, (trx) => trx('findings').whereIn('file', checked).delete());
    return checked.length === rows.length;
  }

  private async listStrays(): Promise<Finding[]> {
    const { areas, files } = this.parts;
    const strays: Finding[] = [];
    for (const { id: areaId } of await areas.list()) {
      for (const place of PLACES) {
        try {
          for await (const listed of files.walk(areaId, place)) {
            if (this.options.signal?.aborted) return [];
            for (const stray of await findStrays(this.parts, areaId, place, listed)) strays.push(stray);
            await this.options.pace?.(SEEK_BYTES);
          }
        } catch (error) {
          const problem = `The folder cannot be listed (${messageOf(error)})`;
          strays.push({ areaId, file: '', place, sopInstanceUid: '', kind: 'unindexed', problem });
        }
      }
    }
    return strays;
  }

  private async save(findings: Finding[], first: (trx: Transaction) => PromiseLike<unknown>): Promise<void> {
    this.pass.problems += findings.length;
    for (const finding of findings) this.options.onFinding?.(finding);
    // A full or read-only disk is just when an admin wants to verify.
    await this.parts.db
      .write(async (trx) => {
        await first(trx);
        await recordFindings(trx, findings);
        await enter(trx, this.options.as, this.pass);
      })
      .catch((error: unknown) => {
        if (!this.hasWarned) this.parts.log.warn({ cause: causeOf(error) }, 'Could not record what was verified');
        this.hasWarned = true;
      });
  }
}

/** Checks every file against the index, and the index against the disk. It changes no file. */
export async function verify(parts: VerifyParts, options: VerifyOptions): Promise<Pass> {
  const last = options.resume ? await new MaintenanceState(parts.db).read(options.as) : undefined;
  const fresh: Pass = { startedAt: Date.now(), files: 0, bytes: 0, problems: 0, cursor: { table: 'instances', id: 0 } };
  const pass = last && !last.finishedAt ? last : fresh;
  await new Verification(parts, options, pass).run();
  return pass;
}

/** A verify that reads slowly, for a set time, and goes on from there the next time. */
export function scrub(
  parts: VerifyParts & { settings: { scrubMinutes: number; scrubMegabytesPerSecond: number } },
  signal: AbortSignal,
): Promise<Pass> {
  const { settings, log } = parts;
  let dueAt = Date.now();
  return verify(parts, {
    as: 'scrub',
    resume: true,
    signal,
    until: Date.now() + settings.scrubMinutes * 60_000,
    pace(bytes) {
      // Time lost to a busy disk is not made up in a burst.
      dueAt = Math.max(dueAt, Date.now() - 100) + bytes / (settings.scrubMegabytesPerSecond * 1000);
      return dueAt > Date.now() && pause(dueAt - Date.now(), undefined, { signal }).catch(() => {});
    },
    onFinding: (finding) => log.error(finding, 'The scrub found a problem; see docs/operations.md'),
  });
}

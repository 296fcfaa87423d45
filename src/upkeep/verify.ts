/** Checks every file against the index, and the index against the disk: `filmroom verify` and the integrity check. */

import { setTimeout as pause } from 'node:timers/promises';
import type { Actor } from '../audit/audit.js';
import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Watch } from '../base/watch.js';
import type { Database, Transaction } from '../db/database.js';
import { causeOf } from '../db/errors.js';
import {
  completeEditFiles,
  BackupCopies,
  findUnindexed,
  inspect,
  type Areas,
  type Repairer,
} from '../storage/archive/index.js';
import type { FileStore } from '../storage/files/index.js';
import {
  dropFindings,
  Listing,
  MaintenanceState,
  recordFindings,
  type Finding,
  type Pass,
  type StoredFile,
} from '../storage/index/index.js';
import { backupPlan, type PlanParts } from './backup/plan.js';

export interface VerifyParts {
  db: Database;
  areas: Areas;
  files: FileStore;
  repairer: Repairer;
  log: Log;
  settings: PlanParts['settings'];
}

export interface VerifyOptions extends Watch {
  /** The maintenance entry that records how far it has come. */
  as?: 'verify' | 'scrub';
  /** Resume an unfinished pass. */
  resume?: boolean;
  /** Replace damaged and missing files from the known backups, in the name of this actor. Otherwise no file is changed. */
  repairAs?: Actor;
  onFinding?: (finding: Finding) => void;
  onRepaired?: (finding: Finding, from: string) => void;
  /** Awaited after each read. */
  pace?: (bytes: number) => unknown;
  /** No file is begun after this time. */
  until?: number;
}

/** Opening a file costs a spinning disk about as much as reading this much. */
const SEEK_BYTES = 128_000;

/** The folders that this archive has been backed up to or restored from, and the one for scheduled backups. */
export async function knownBackups(parts: PlanParts): Promise<string[]> {
  const used = (await new MaintenanceState(parts.db).backups()).map(({ folder }) => folder);
  const { folder } = await backupPlan(parts);
  return [...new Set(folder ? [...used, folder] : used)];
}

class Verification {
  private hasWarned = false;
  private backups?: BackupCopies;

  constructor(
    private readonly parts: VerifyParts,
    private readonly options: VerifyOptions,
    private readonly pass: Pass,
  ) {}

  async run(): Promise<void> {
    const { parts, options, pass } = this;
    const total = await Listing.count(parts.db.read);
    for await (const files of Listing.pages(parts.db.read, pass.cursor)) {
      if (!(await this.checkFiles(files, total))) return;
    }
    const unindexed = await this.listUnindexed();
    if (options.signal?.aborted) return;
    if (options.repairAs) await this.repairEditFiles();
    pass.finishedAt = Date.now();
    await this.save(unindexed, async (trx) => {
      await dropFindings(trx, { before: pass.startedAt });
      await new MaintenanceState(parts.db).write('checked', pass, trx);
    });
  }

  /** Checks only these files, and records no pass. */
  async recheck(addresses: readonly Finding[]): Promise<void> {
    for (const address of addresses) {
      const listed = await Listing.at(this.parts.db.read, address);
      if (listed && !(await this.checkFiles([listed], addresses.length))) return;
    }
  }

  /** False if it has to stop. */
  private async checkFiles(files: Listing.File[], total: number): Promise<boolean> {
    const { signal, pace, until = Infinity, onProgress } = this.options;
    const onRead = (bytes: number) => {
      signal?.throwIfAborted();
      return pace?.(bytes);
    };
    const findings: Finding[] = [];
    const checked: string[] = [];
    for (const listed of files) {
      if (signal?.aborted || Date.now() > until) break;
      await pace?.(SEEK_BYTES);
      const found = await inspect(this.parts, listed, onRead);
      if (signal?.aborted) break;
      const finding = found && (await this.repair(found, listed.stored));
      if (finding) findings.push(finding);
      checked.push(listed.stored.file);
      this.pass.cursor = listed.cursor;
      this.pass.bytes += listed.stored.dataLength;
      this.pass.files++;
      onProgress?.(this.pass.files, total);
    }
    await this.save(findings, (trx) => dropFindings(trx, { files: checked }));
    return checked.length === files.length;
  }

  /** Returns the finding unless the file was repaired. */
  private async repair(finding: Finding, stored: StoredFile): Promise<Finding | undefined> {
    const { repairAs, onRepaired } = this.options;
    if (!repairAs || (finding.kind !== 'damaged' && finding.kind !== 'missing')) return finding;
    this.backups ??= new BackupCopies(await knownBackups(this.parts));
    try {
      const copy = await this.backups.find(stored);
      if (!copy) return finding;
      await this.parts.repairer.repair(stored, copy, repairAs);
      this.pass.repaired = (this.pass.repaired ?? 0) + 1;
      onRepaired?.(finding, copy.description);
      return undefined;
    } catch (error) {
      return { ...finding, problem: `${finding.problem}, and could not be repaired (${messageOf(error)})` };
    }
  }

  /** The index has every edit, so a damaged record of one is written again from there. */
  private async repairEditFiles(): Promise<void> {
    const { areas, db, files, log } = this.parts;
    for (const { id, name } of await areas.list()) {
      await completeEditFiles(db.read, files, id, true).catch((error: unknown) =>
        log.warn({ area: name, cause: causeOf(error) }, 'Could not check the record of edits'),
      );
    }
  }

  private async listUnindexed(): Promise<Finding[]> {
    const { areas } = this.parts;
    const findings: Finding[] = [];
    for (const { id: areaId } of await areas.list()) {
      for await (const ofFolder of findUnindexed(this.parts, areaId)) {
        if (this.options.signal?.aborted) return [];
        for (const finding of ofFolder) findings.push(finding);
        await this.options.pace?.(SEEK_BYTES);
      }
    }
    return findings;
  }

  private async save(findings: Finding[], first: (trx: Transaction) => PromiseLike<unknown>): Promise<void> {
    const { db, log } = this.parts;
    this.pass.problems += findings.length;
    for (const finding of findings) this.options.onFinding?.(finding);
    // A full or read-only disk is exactly when an administrator wants to verify.
    await db
      .write(async (trx) => {
        await first(trx);
        await recordFindings(trx, findings);
        if (this.options.as) await new MaintenanceState(db).write(this.options.as, this.pass, trx);
      })
      .catch((error: unknown) => {
        if (!this.hasWarned) log.warn({ cause: causeOf(error) }, 'Could not record what was verified');
        this.hasWarned = true;
      });
  }
}

const newPass = (): Pass => ({ startedAt: Date.now(), files: 0, bytes: 0, problems: 0, cursor: Listing.START });

/** Checks the files of these findings again, and with `repairAs` repairs them. */
export async function recheck(parts: VerifyParts, findings: readonly Finding[], options: VerifyOptions): Promise<Pass> {
  const pass = newPass();
  await new Verification(parts, options, pass).recheck(findings);
  return pass;
}

export async function verify(parts: VerifyParts, options: VerifyOptions): Promise<Pass> {
  const last = options.resume && options.as ? await new MaintenanceState(parts.db).read(options.as) : undefined;
  const pass = last && !last.finishedAt ? last : newPass();
  await new Verification(parts, options, pass).run();
  return pass;
}

/** The scheduled verify. It repairs what it can, reads slowly for a set time, and resumes from there the next time. */
export function checkIntegrity(
  parts: VerifyParts & { settings: { scrubMinutes: number; scrubMegabytesPerSecond: number } },
  actor: Actor,
  signal: AbortSignal,
): Promise<Pass> {
  const { settings, log } = parts;
  let dueAt = Date.now();
  return verify(parts, {
    as: 'scrub',
    resume: true,
    repairAs: actor,
    signal,
    until: Date.now() + settings.scrubMinutes * 60_000,
    pace(bytes) {
      // Time lost to a busy disk is not made up in a burst.
      dueAt = Math.max(dueAt, Date.now() - 100) + bytes / (settings.scrubMegabytesPerSecond * 1000);
      return dueAt > Date.now() && pause(dueAt - Date.now(), undefined, { signal }).catch(() => {});
    },
    onFinding: (finding) => log.error(finding, 'The integrity check found a problem; see docs/operations.md'),
  });
}

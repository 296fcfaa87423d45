/** Carries out the file moves that transactions have recorded. */

import { batching } from '../../base/async.js';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Database } from '../../db/database.js';
import { causeOf, isDatabaseFull } from '../../db/errors.js';
import { PLACES, type FileAddress, type FileStore } from '../files/index.js';
import { Listing, Moves } from '../index/index.js';
import type { Repairer } from './repair.js';

// A rename cannot be part of a transaction, so it is done afterwards, by this process or, after a crash, by the next.
// Readers find a file in either place meanwhile.

interface Parts {
  db: Database;
  files: FileStore;
  repairer: Repairer;
  log: Log;
}

const AT_A_TIME = 100;

/**
 * No file call is made inside a transaction, and each area is worked on separately, so a stuck disk holds up nothing
 * else.
 */
export class Mover {
  private readonly runs = new Map<number, (retry: boolean) => Promise<void>>();

  constructor(private readonly parts: Parts) {}

  /** Does the new moves in the areas of these files. It never throws: a move that fails is recorded with its cause. */
  async settle(files: readonly Pick<FileAddress, 'areaId'>[], retry = false): Promise<void> {
    await Promise.all([...new Set(files.map(({ areaId }) => areaId))].map((areaId) => this.runFor(areaId)(retry)));
  }

  /** Does the moves of all areas, also those that have failed before. */
  async retryAll(): Promise<void> {
    const areas = (await Moves.areasWithMoves(this.parts.db.read)).map((areaId) => ({ areaId }));
    await this.settle(areas, true);
  }

  /** The files whose moves have failed, and one of the causes. */
  failed() {
    return Moves.pending(this.parts.db.read, { failed: true });
  }

  private runFor(areaId: number): (retry: boolean) => Promise<void> {
    let run = this.runs.get(areaId);
    if (!run) {
      run = batching<boolean, void>(async (callers) => {
        const retry = callers.some(({ item }) => item);
        await this.run(areaId, retry).catch((error: unknown) => this.warn(areaId, causeOf(error)));
        for (const caller of callers) caller.resolve();
      });
      this.runs.set(areaId, run);
    }
    return run;
  }

  private async run(areaId: number, retry: boolean): Promise<void> {
    const { db } = this.parts;
    for (let lastId = 0; ;) {
      const next = await Moves.after(db.read, areaId, lastId, AT_A_TIME, retry);
      if (next.length === 0) return;
      lastId = next.at(-1)?.id ?? Infinity;
      const claimed = await this.claim(areaId, next);
      const errors = await this.attempt(areaId, claimed);
      await db.write(async (trx) => {
        await Moves.complete(trx, claimed.filter((moves) => !errors.has(moves)).flat());
        for (const [moves, error] of errors) await Moves.fail(trx, moves, error);
      });
      const [cause] = errors.values();
      if (cause) this.warn(areaId, cause);
    }
  }

  private async claim(areaId: number, next: Moves.Move[]): Promise<Moves.Move[][]> {
    const names = next.map(({ file }) => file);
    const claim = () => this.parts.db.write((trx) => Moves.claim(trx, areaId, names));
    return claim().catch(async (error: unknown) => {
      if (!isDatabaseFull(error)) throw error;
      // Emptying the trash must work on a full disk. No move can follow a removal, so that needs no claim.
      for (const move of next) if (move.destination === 'gone') await this.carryOut([move]);
      return claim();
    });
  }

  /** Returns the cause for each file that failed. */
  private async attempt(areaId: number, claimed: Moves.Move[][]): Promise<Map<Moves.Move[], string>> {
    const errors = new Map<Moves.Move[], string>();
    try {
      // This also fails all of them at once if the area is not mounted.
      await this.parts.files.flush(areaId);
      for (const moves of claimed) await this.carryOut(moves).catch((error) => errors.set(moves, messageOf(error)));
      await this.parts.files.flush(areaId);
    } catch (error) {
      for (const moves of claimed) errors.set(moves, messageOf(error));
    }
    return errors;
  }

  /** Of one file's moves, the last counts. */
  private async carryOut(moves: Moves.Move[]): Promise<void> {
    const { db, files, repairer } = this.parts;
    const move = moves.at(-1);
    if (!move) return;
    if (move.destination !== 'gone' && move.destination !== 'duplicate') return files.move(move, move.destination);
    // A reindex has indexed it again.
    if (await Listing.at(db.read, move)) return;
    if (move.destination === 'gone') {
      await files.requireReachable(move);
      // Only from the trash, unless it never got there. A restored database may take a current file for deleted.
      for (const place of moves.length > 1 ? PLACES : (['trash'] as const)) await files.remove(move, place);
      return;
    }
    const [kept] = await Listing.named(db.read, move.duplicateOf ?? '');
    if (kept && (await files.locate(move))) await repairer.dropDuplicate(move, kept.stored, kept.stored.sender);
  }

  private warn(areaId: number, cause: string): void {
    this.parts.log.warn({ areaId, cause }, 'Some files could not be moved or removed; that is tried again later');
  }
}

import { syncFolder } from '../../base/folders.js';
import { insertRows, type Database, type Transaction } from '../../db/database.js';
import type { FileAddress, FileStore, Place } from '../files/index.js';

// A rename cannot be part of a transaction. So the transaction records it, and it is done afterwards, by this process
// or, after a crash, by the next. Readers find a file in either place meanwhile.

export type MoveDestination = Place | 'gone';

/** Few enough that stores hardly wait for the write lock. */
const AT_A_TIME = 100;

export function planMoves(
  trx: Transaction,
  addresses: readonly FileAddress[],
  destination: MoveDestination,
): Promise<void> {
  return insertRows(
    trx,
    'moves',
    addresses.map(({ areaId, file }) => ({ area_id: areaId, file, destination })),
  );
}

/** Does the recorded moves, under the write lock so that two moves of one file keep their order. */
export async function settleMoves(db: Database, files: FileStore): Promise<void> {
  const unreachable: number[] = [];
  let firstError: unknown;
  const pending = (from: Database['read']) => from('moves').whereNotIn('area_id', unreachable).orderBy('id');
  while (await pending(db.read).first('id')) {
    await db.write(async (trx) => {
      const moves = await pending(trx)
        .limit(AT_A_TIME)
        .select<(FileAddress & { id: number; destination: MoveDestination })[]>(
          'id',
          'area_id as areaId',
          'file',
          'destination',
        );
      const folders = new Set<string>();
      const done: number[] = [];
      for (const move of moves) {
        if (unreachable.includes(move.areaId)) continue;
        try {
          for (const folder of await files.move(move, move.destination)) folders.add(folder);
          done.push(move.id);
        } catch (error) {
          // One area that is away or read-only must not hold up the others.
          unreachable.push(move.areaId);
          firstError ??= error;
        }
      }
      for (const folder of folders) await syncFolder(folder);
      await trx('moves').whereIn('id', done).delete();
    });
  }
  if (unreachable.length > 0) throw firstError;
}

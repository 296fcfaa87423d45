/** The `moves` table: renames and removals that a transaction has decided on, and that may not be done yet. */

import { OWNER, ownerIsDead } from '../../base/owner.js';
import { insertRows, type Reader, type Transaction } from '../../db/database.js';
import type { FileAddress, Place } from '../files/index.js';

/** `gone`: it was emptied from the trash. `duplicate`: it is to be removed if the file `duplicateOf` proves whole. */
export type Destination = Place | 'gone' | 'duplicate';

export interface Move extends FileAddress {
  id: number;
  destination: Destination;
  duplicateOf: string | null;
  /** Why the last attempt failed. */
  error: string | null;
}

interface Claimed extends Move {
  claimedBy: string | null;
  claimedAt: number | null;
}

const COLUMNS = [
  ...['id', 'area_id as areaId', 'file', 'destination', 'duplicate_of as duplicateOf', 'error'],
  ...['claimed_by as claimedBy', 'claimed_at as claimedAt'],
];

/** Whether a process on another machine has died cannot be known, so its claim expires. */
const CLAIM_MS = 10 * 60_000;

function isTaken({ claimedBy, claimedAt }: Claimed): boolean {
  if (claimedBy === null || claimedBy === OWNER) return false;
  return Math.abs(Date.now() - (claimedAt ?? 0)) < CLAIM_MS && !ownerIsDead(claimedBy);
}

export function plan(trx: Transaction, files: readonly FileAddress[], destination: Destination, kept?: FileAddress) {
  const rows = files.map(({ areaId, file }) => ({
    area_id: areaId,
    file,
    destination,
    duplicate_of: kept?.file ?? null,
  }));
  return insertRows(trx, 'moves', rows);
}

export function areasWithMoves(from: Reader): Promise<number[]> {
  return from('moves').distinct().pluck<number[]>('area_id');
}

/** The moves of an area that come after the one with that ID. `failedToo`: also those that have been tried. */
export function after(from: Reader, areaId: number, id: number, most: number, failedToo: boolean): Promise<Move[]> {
  return from('moves')
    .where({ area_id: areaId, ...(!failedToo && { error: null }) })
    .where('id', '>', id)
    .orderBy('id')
    .limit(most)
    .select<Move[]>(COLUMNS);
}

async function rowsOfFiles(from: Reader, areaId: number, files: readonly string[]): Promise<Claimed[][]> {
  const rows = await from('moves').whereIn('file', files).orderBy('id').select<Claimed[]>(COLUMNS);
  const byFile = new Map<string, Claimed[]>();
  for (const row of rows) if (row.areaId === areaId) byFile.set(row.file, [...(byFile.get(row.file) ?? []), row]);
  return [...byFile.values()];
}

/** The last move of each of these files that has any. */
export async function lastOf(from: Reader, areaId: number, files: readonly string[]): Promise<Map<string, Move>> {
  return new Map((await rowsOfFiles(from, areaId, files)).flat().map((move) => [move.file, move]));
}

/**
 * Claims, and returns in order, all the moves of each file that no other process has claimed. So a file's moves keep
 * their order.
 */
export async function claim(trx: Transaction, areaId: number, files: readonly string[]): Promise<Move[][]> {
  const free = (await rowsOfFiles(trx, areaId, files)).filter((moves) => !moves.some(isTaken));
  const ids = free.flat().map(({ id }) => id);
  await trx('moves').whereIn('id', ids).update({ claimed_by: OWNER, claimed_at: Date.now(), error: null });
  return free;
}

/** An ID alone may be another move's in a restored database. */
const rowsOf = (trx: Transaction, moves: readonly Move[]) =>
  trx('moves')
    .whereIn(
      'id',
      moves.map(({ id }) => id),
    )
    .where('claimed_by', OWNER);

export async function complete(trx: Transaction, moves: readonly Move[]): Promise<void> {
  await rowsOf(trx, moves).delete();
}

export async function fail(trx: Transaction, moves: readonly Move[], error: string): Promise<void> {
  await rowsOf(trx, moves).update({ claimed_by: null, claimed_at: null, error });
}

/** How many moves are left, and the cause of one that failed. */
export async function pending(from: Reader, only: { destination?: Destination; failed?: true } = {}) {
  const query = from('moves').where(only.destination ? { destination: only.destination } : {});
  if (only.failed) query.whereNotNull('error');
  const [row] = await query
    .countDistinct({ files: 'file' })
    .max<{ files: number; error: string | null }[]>({ error: 'error' });
  return { files: row?.files ?? 0, error: row?.error ?? undefined };
}

export async function forgetArea(trx: Transaction, areaId: number): Promise<void> {
  await trx('moves').where('area_id', areaId).delete();
}

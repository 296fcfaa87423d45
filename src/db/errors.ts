/** What the errors of both databases mean. */

import { codeOf, Failure, isFailure, messageOf } from '../base/errors.js';

/** A unique or foreign key stopped the write. */
export function isConstraintError(error: unknown): boolean {
  return ['SQLITE_CONSTRAINT', '23503', '23505'].includes(codeOf(error) ?? '');
}

export function isDeadlock(error: unknown): boolean {
  return codeOf(error) === '40P01';
}

/** The driver's message, without the statement that knex puts in front of it. */
export function causeOf(error: unknown): string {
  return messageOf(error).split(' - ').at(-1) || (codeOf(error) ?? 'unknown error');
}

export function isDatabaseFull(error: unknown): boolean {
  return ['SQLITE_FULL', '53100'].includes(codeOf(error) ?? '');
}

/** The database is full, locked, read-only or unreachable, which is no bug of ours. */
export function isDatabaseUnavailable(error: unknown): boolean {
  return isDatabaseFull(error) || /^(SQLITE_(BUSY|IOERR|READONLY)|ECONNREFUSED|57P0\d)$/.test(codeOf(error) ?? '');
}

/**
 * Turns an error of the disk or the database into a Failure that says what was being done. Other errors pass through.
 */
export async function explained<T>(doing: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    if (isFailure(cause) || !codeOf(cause)) throw cause;
    const words = 'syscall' in (cause as Error) ? messageOf(cause) : causeOf(cause);
    throw new Failure('resources', `Cannot ${doing}: ${words}`, { cause });
  }
}

/** Maps errors to HTTP statuses and messages. */

import { Failure, InvalidFields, type FailureKind } from '../base/errors.js';
import { isDatabaseUnavailable } from '../db/errors.js';

/** An error that is specific to HTTP, such as 401, 403, 406 or 429. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

const STATUS: Record<FailureKind, number> = {
  usage: 400,
  invalid: 400,
  unreadable: 400,
  limit: 413,
  'not-found': 404,
  conflict: 409,
  unsupported: 406,
  damaged: 500,
  resources: 503,
  unreachable: 502,
  rejected: 502,
  refused: 502,
  aborted: 502,
};

/** What to tell the caller about an error. */
export interface Problem {
  status: number;
  message: string;
  headers?: Record<string, string>;
  fields?: Record<string, string>;
  /** A bug, which belongs in the log. */
  unexpected?: boolean;
}

/** The one place where an error becomes an HTTP status. */
export function problemOf(error: unknown): Problem {
  if (error instanceof HttpError) return { status: error.status, message: error.message, headers: error.headers };
  if (error instanceof InvalidFields) return { status: 400, message: error.message, fields: error.fields };
  if (error instanceof Failure) return { status: STATUS[error.kind], message: error.message };
  // Express and its body parsers mark the caller's mistakes with a status.
  if (error instanceof Error && 'status' in error && typeof error.status === 'number' && error.status < 500) {
    if ('limit' in error) return { status: 413, message: `The body is over the limit of ${String(error.limit)} bytes` };
    if (error instanceof SyntaxError) return { status: 400, message: `The body is not JSON: ${error.message}` };
    // The message for a missing file would reveal its path.
    return { status: error.status, message: error.status === 404 ? 'There is nothing at this address' : error.message };
  }
  if (isDatabaseUnavailable(error))
    return {
      status: 503,
      message: 'The database is full or does not answer. The log has the cause.',
      unexpected: true,
    };
  return { status: 500, message: 'Something went wrong inside Filmroom. The log has the cause.', unexpected: true };
}

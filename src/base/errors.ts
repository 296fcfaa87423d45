/** The error catalogue: the kinds of expected failure, and helpers to inspect errors. */

/**
 * A kind becomes a DIMSE status, an HTTP status or an exit code in one place each.
 * Any other error is a bug, and is logged with its stack.
 */
export type FailureKind =
  | 'usage' // the command line is wrong
  | 'invalid' // well-formed input that breaks a rule: a setting, a form field, a missing UID
  | 'unreadable' // not DICOM, or cut short
  | 'limit' // past one of the limits
  | 'not-found'
  | 'conflict' // clashes with what is already there
  | 'unsupported' // a conversion or an operation that we cannot do
  | 'damaged' // a stored file is missing or fails its checksum
  | 'resources' // no disk space, a failed write, a port in use, an unavailable database
  | 'unreachable' // no connection to the peer
  | 'rejected' // the peer rejected the association
  | 'refused' // the peer refused the request
  | 'aborted'; // the association ended early

/** An expected failure, whose message names the cause in words that an administrator understands. */
export class Failure extends Error {
  override readonly name = 'Failure';

  constructor(
    readonly kind: FailureKind,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Invalid input with a message for each field, so that a form can show it beside the field. */
export class InvalidFields extends Failure {
  constructor(readonly fields: Record<string, string>) {
    const problems = Object.entries(fields).map(([field, problem]) => (field ? `${field}: ${problem}` : problem));
    super('invalid', problems.join('; '));
  }
}

/** The peer sent an A-ABORT, and so is still there, unlike one whose connection broke. */
export class PeerAbort extends Failure {
  constructor(message: string) {
    super('aborted', message);
  }
}

/** The peer rejected an association for now, as when it has too many. */
export class TransientRejection extends Failure {
  constructor(message: string) {
    super('rejected', message);
  }
}

export function isFailure(error: unknown, ...kinds: FailureKind[]): error is Failure {
  return error instanceof Failure && (kinds.length === 0 || kinds.includes(error.kind));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or driver error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

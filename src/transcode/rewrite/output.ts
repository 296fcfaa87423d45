/** Collects the output of a rewrite, and calculates the lengths of sequences, items and groups. */

import { Failure } from '../../base/errors.js';
import { Limits } from '../../base/limits.js';
import { UNDEFINED_LENGTH } from '../../dicom/header.js';
import type { Piece } from './plan.js';

export function checkLength(length: number, what: string): void {
  if (length >= UNDEFINED_LENGTH)
    throw new Failure('unsupported', `${what} would exceed the 4 GiB limit of a length field`);
}

/**
 * A length is written before the content that it measures, so a rewrite runs twice: first in 'measure' mode, and then
 * with the `lengths` of that run, to write. In 'hold' mode one run is enough, since all output is kept in memory until
 * the end.
 */
export class Output {
  readonly lengths: number[];
  private pieces: Piece[] = [];
  private position = 0;
  private slots = 0;

  constructor(private readonly mode: 'measure' | 'hold' | number[]) {
    this.lengths = Array.isArray(mode) ? mode : [];
  }

  put(piece: Piece): void {
    this.position += piece.length;
    if (this.mode !== 'measure') this.pieces.push(piece);
  }

  /** Writes a header with the length of what follows. Call the returned function at the end of that content. */
  putLength(encode: (length: number) => Buffer): () => void {
    const slot = this.slots++;
    if (slot >= Limits.rewrittenLengths) {
      throw new Failure('limit', `More sequences and items than the limit of ${Limits.rewrittenLengths}`);
    }
    const bytes = encode((this.lengths[slot] ??= 0));
    this.put(bytes);
    const start = this.position;
    return () => {
      const length = (this.lengths[slot] = this.position - start);
      checkLength(length, 'A sequence or group');
      if (this.mode === 'hold') encode(length).copy(bytes);
    };
  }

  /** What was put since the last call, with neighbouring buffers joined. */
  *take(): Generator<Piece> {
    const { pieces } = this;
    this.pieces = [];
    let run: Buffer[] = [];
    for (const piece of pieces) {
      if (Buffer.isBuffer(piece)) {
        run.push(piece);
        continue;
      }
      if (run.length > 0) yield Buffer.concat(run);
      run = [];
      yield piece;
    }
    if (run.length > 0) yield Buffer.concat(run);
  }
}

import type { Request } from 'express';
import { Failure } from '../base/errors.js';

/** Nine digits fit any integer column; the tables that outgrow that are bigint. */
const ID = /^[1-9]\d{0,14}$/;

/** A row ID from the path, checked before it reaches SQL. */
export function idOf(request: Request, name = 'id'): number {
  const word = String(request.params[name]);
  if (!ID.test(word)) throw new Failure('not-found', `${word} is not an ID`);
  return Number(word);
}

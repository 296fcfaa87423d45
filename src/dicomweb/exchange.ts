/** The request context that DICOMweb handlers receive, and helpers for its UIDs and parameters. */

import type { Request, Response } from 'express';
import type { Actor } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import type { Values } from '../model/keys.js';

/** The UIDs that a path names. */
export interface Target {
  studyUid?: string;
  seriesUid?: string;
  sopInstanceUid?: string;
}

/** One request and its response. */
export interface Exchange {
  request: Request;
  response: Response;
  query: URLSearchParams;
  target: Target;
  /** The base URI of the service, as the client reaches it. */
  root: string;
  actor: Actor;
}

export type Handler = (exchange: Exchange) => Promise<void>;

/** The search keys for a target. Refuses a lone `*` and a backslash, which the index would read as "any" and a list. */
export function keysOf({ studyUid, seriesUid, sopInstanceUid }: Target): Values {
  const uids = { StudyInstanceUID: studyUid, SeriesInstanceUID: seriesUid, SOPInstanceUID: sopInstanceUid };
  const keys: Values = {};
  for (const [keyword, uid] of Object.entries(uids)) {
    if (uid === undefined) continue;
    if (/^\**$|[\\\0]/.test(uid)) throw new Failure('invalid', `${keyword} must be one UID, not a wildcard or a list`);
    keys[keyword] = uid;
  }
  return keys;
}

export function linkTo(root: string, { studyUid, seriesUid, sopInstanceUid }: Target): string {
  const step = (name: string, uid?: string) => (uid === undefined ? '' : `/${name}/${encodeURIComponent(uid)}`);
  return root + step('studies', studyUid) + step('series', seriesUid) + step('instances', sopInstanceUid);
}

/** PS3.18 8.4.3. Part of the text may come from the client, and a header takes only ASCII. */
export function warn({ response, root }: Exchange, text: string): void {
  response.append('Warning', `299 ${root}: ${text}`.replace(/[^ -~]/g, '?').slice(0, 1000));
}

/** A parameter that is a number, if it is given. */
export function numberOf(name: string, text: string | null | undefined): number | undefined {
  if (text === null || text === undefined || text === '') return undefined;
  if (/^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new Failure('invalid', `${name} must be a number, not "${text}"`);
}

export function wholeNumberOf(name: string, text: string | null | undefined, min: number): number | undefined {
  if (text === null || text === undefined) return undefined;
  if (/^\d{1,15}$/.test(text) && Number(text) >= min) return Number(text);
  throw new Failure('invalid', `${name} must be a whole number of ${min} or more, not "${text}"`);
}

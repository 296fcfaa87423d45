import type { Request } from 'express';
import { actorOf } from '../accounts/auth.js';
import type { Audit, Subject } from '../audit/audit.js';

/** Puts a change in the audit trail, and returns the same words to tell the admin. */
export function recordChange(audit: Audit, request: Request, news: string, subjects?: Subject[]): string {
  audit.record(actorOf(request), 'change', news, subjects);
  return news;
}

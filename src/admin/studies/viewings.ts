import type { Request } from 'express';
import { LRUCache } from 'lru-cache';
import { actorOf } from '../../accounts/auth.js';
import type { Audit, Subject } from '../../audit/audit.js';

const SAME_VIEWING_MS = 5 * 60_000;

/** Audits a look at a study once for each page, and not for each of the hundreds of frames that the page asks for. */
export class Viewings {
  private readonly recent = new LRUCache<string, true>({ max: 5000, ttl: SAME_VIEWING_MS });

  constructor(private readonly audit: Audit) {}

  page(request: Request, what: string, subject: Subject): void {
    this.recent.set(keyOf(request, subject), true);
    this.audit.record(actorOf(request), 'view', what, [subject]);
  }

  /** Recorded unless the same person has just been recorded with the same study. */
  part(request: Request, what: string, subject: Subject): void {
    if (!this.recent.has(keyOf(request, subject))) this.page(request, what, subject);
  }
}

function keyOf(request: Request, { patientId, studyUid }: Subject): string {
  return JSON.stringify([actorOf(request), patientId, studyUid]);
}

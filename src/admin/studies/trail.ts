import type { Request } from 'express';
import { LRUCache } from 'lru-cache';
import { actorOf } from '../../accounts/auth.js';
import type { Action, Audit, Subject } from '../../audit/audit.js';

const SAME_SITTING_MS = 5 * 60_000;

/** Audits work on a study once, and not for each of the hundreds of frames or files that it takes a request for. */
export class StudyTrail {
  private readonly recent = new LRUCache<string, true>({ max: 5000, ttl: SAME_SITTING_MS });

  constructor(
    private readonly audit: Audit,
    private readonly action: Action,
  ) {}

  /** Always recorded. */
  page(request: Request, what: string, subject: Subject): void {
    this.recent.set(keyOf(request, subject), true);
    this.audit.record(actorOf(request), this.action, what, [subject]);
  }

  /** Recorded unless the same person has just been recorded with the same study. */
  part(request: Request, what: string, subject: Subject): void {
    if (!this.recent.has(keyOf(request, subject))) this.page(request, what, subject);
  }
}

function keyOf(request: Request, { patientId, studyUid }: Subject): string {
  return JSON.stringify([actorOf(request), patientId, studyUid]);
}

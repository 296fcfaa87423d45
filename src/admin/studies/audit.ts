/** Audits access to a study once, and not for each of its hundreds of frame or file requests. */

import type { Request } from 'express';
import { LRUCache } from 'lru-cache';
import { actorOf } from '../../accounts/auth.js';
import type { Action, Audit, Subject } from '../../audit/audit.js';

const AUDIT_INTERVAL_MS = 5 * 60_000;

export class StudyAudit {
  private readonly recent = new LRUCache<string, true>({ max: 5000, ttl: AUDIT_INTERVAL_MS });

  constructor(
    private readonly audit: Audit,
    private readonly action: Action,
  ) {}

  /** Always recorded. */
  record(request: Request, what: string, subject: Subject): void {
    this.recent.set(keyOf(request, subject), true);
    this.audit.record(actorOf(request), this.action, what, [subject]);
  }

  /** Skipped if the same user was recently recorded for the same study. */
  recordOnce(request: Request, what: string, subject: Subject): void {
    if (!this.recent.has(keyOf(request, subject))) this.record(request, what, subject);
  }
}

function keyOf(request: Request, { patientId, studyUid }: Subject): string {
  return JSON.stringify([actorOf(request), patientId, studyUid]);
}

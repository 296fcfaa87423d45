/** Records a change in the audit trail. */

import type { Request } from 'express';
import { actorOf } from '../accounts/auth.js';
import type { Audit, Subject } from '../audit/audit.js';

/** Returns the message, so that the caller can also show it to the user. */
export function recordChange(audit: Audit, request: Request, message: string, subjects?: Subject[]): string {
  audit.record(actorOf(request), 'change', message, subjects);
  return message;
}

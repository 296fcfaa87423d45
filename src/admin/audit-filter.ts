/** The filter of the audit trail page and its export. */

import type { Request } from 'express';
import type { Action } from '../audit/audit.js';
import { InvalidFields } from '../base/errors.js';
import { isDate, isoDate } from '../model/typed-values.js';
import { choiceOf, queryOf } from './request.js';

export function auditFilterOf(request: Request, actions: readonly Action[]) {
  return { ...queryOf(request, 'text', 'from', 'to'), action: choiceOf(request, 'action', actions) };
}

/** The moments that two days span in the server's time zone. Either may be empty. Throws InvalidFields. */
export function periodOf(days: { from: string; to: string }): Record<'from' | 'until', number | undefined> {
  const startOf = (field: 'from' | 'to', daysLater: number) => {
    if (!days[field]) return undefined;
    const day = days[field].replaceAll('-', '');
    if (!isDate(day)) throw new InvalidFields({ [field]: 'must be a date such as 2026-01-31' });
    const start = new Date(`${isoDate(day)}T00:00`);
    return start.setDate(start.getDate() + daysLater);
  };
  const [from, until] = [startOf('from', 0), startOf('to', 1)];
  if (from !== undefined && until !== undefined && from >= until)
    throw new InvalidFields({ to: 'The last day is before the first one' });
  return { from, until };
}

/** For the page, which shows what is wrong beside the field. */
export function periodOrErrors(days: { from: string; to: string }) {
  try {
    return { period: periodOf(days) };
  } catch (error) {
    if (!(error instanceof InvalidFields)) throw error;
    return { errors: error.fields };
  }
}

/** The audit trail as CSV. */

import { csvLine } from '../base/csv.js';
import type { AuditEntry } from './audit.js';

const COLUMNS: Record<string, (entry: AuditEntry) => string> = {
  Entry: ({ id }) => String(id),
  'Local time': ({ at }) => new Date(at).toLocaleString('sv'),
  UTC: ({ at }) => new Date(at).toISOString(),
  Who: ({ actor }) => actor,
  Address: ({ address }) => address,
  Action: ({ action }) => action,
  What: ({ detail }) => detail,
  // A backslash is the one character that no ID may hold.
  'Patient IDs': ({ patientIds }) => patientIds.join('\\'),
  'Study UIDs': ({ studyUids }) => studyUids.join('\\'),
};

/** UTF-8 with a byte-order mark, without which Excel garbles accents. */
export async function* auditCsv(pages: AsyncIterable<AuditEntry[]>): AsyncGenerator<Buffer> {
  yield Buffer.from(`\ufeff${csvLine(Object.keys(COLUMNS))}`);
  const lineOf = (entry: AuditEntry) => csvLine(Object.values(COLUMNS).map((cell) => cell(entry)));
  for await (const entries of pages) yield Buffer.from(entries.map(lineOf).join(''));
}

/** The audit trail as CSV (RFC 4180), for a spreadsheet. Its text comes from the network, so no cell may be a formula. */

import type { AuditEntry } from './audit.js';

/**
 * Where a cell may begin, followed by what begins a formula. A spreadsheet that is set to split at semicolons ignores our
 * quotes, and so begins cells inside ours.
 */
const FORMULA_START = /(^|[;,])(?=[\s"]*[=+\-@＝＋－＠])/g;

export function csvLine(cells: readonly string[]): string {
  const quoted = (cell: string) =>
    `"${cell
      .replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, ' ')
      .replace(FORMULA_START, "$1'")
      .replaceAll('"', '""')}"`;
  return `${cells.map(quoted).join(',')}\r\n`;
}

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

/** CSV (RFC 4180) for a spreadsheet. The text may come from the network, so no cell can become a formula. */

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

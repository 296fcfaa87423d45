/** Terminal output: lines, tables, JSON and progress bars. */

import { printable } from '../base/text.js';

/** One line on standard output. Control characters are replaced, since the text may come from the network. */
export function say(line = ''): void {
  process.stdout.write(`${printable(line)}\n`);
}

/** One line on standard error. */
export function sayError(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export function sayJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);
}

/** Terminal cells: East Asian characters take two, and combining marks none. */
function widthOf(text: string): number {
  const wide = text.match(/[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]/g)?.length ?? 0;
  return [...text.replace(/\p{M}/gu, '')].length + wide;
}

/** Rows whose keys are the headings, or `whenEmpty`. */
export function sayTable(rows: readonly Record<string, string | number | null | undefined>[], whenEmpty: string): void {
  if (!rows[0]) return say(whenEmpty);
  const headings = Object.keys(rows[0]);
  const lines = [headings, ...rows.map((row) => headings.map((heading) => String(row[heading] ?? '') || '-'))];
  const widths = headings.map((_, column) =>
    lines.reduce((most, cells) => Math.max(most, widthOf(cells[column] ?? '')), 0),
  );
  for (const cells of lines) {
    say(
      cells
        .map((cell, column) => cell + ' '.repeat((widths[column] ?? 0) - widthOf(cell)))
        .join('  ')
        .trimEnd(),
    );
  }
}

/** Local time, to the minute. */
export function formatTime(time: number | null): string {
  return time ? new Date(time).toLocaleString('sv').slice(0, 16) : '';
}

const BAR_CELLS = 24;
const REDRAW_MS = 100;

/** A progress bar on standard error, if that is a terminal. */
export class ProgressBar {
  private drawnAt = 0;

  constructor(private readonly label: string) {}

  /** Without a total it only counts. */
  show(done: number, total?: number): void {
    if (!process.stderr.isTTY || (Date.now() - this.drawnAt < REDRAW_MS && done !== total)) return;
    this.drawnAt = Date.now();
    const filled = total ? Math.round((Math.min(done, total) / total) * BAR_CELLS) : 0;
    const bar = total ? `${'█'.repeat(filled)}${'░'.repeat(BAR_CELLS - filled)} ${done}/${total}` : done;
    process.stderr.write(`\r\x1b[K${this.label} ${bar}`);
  }

  /** Call before printing anything else. */
  clear(): void {
    if (this.drawnAt) process.stderr.write('\r\x1b[K');
    this.drawnAt = 0;
  }
}

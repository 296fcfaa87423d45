/** Creates the logger, which writes JSON lines or readable text. */

import { destination, pino, stdTimeFunctions, type Logger } from 'pino';
import { printable } from './text.js';

/** Ordinary logs carry no patient names or IDs; the audit trail does. */
export type Log = Logger;

function readable(line: string): string {
  const { time, level, msg, pid: _pid, err, ...rest } = JSON.parse(line) as Record<string, unknown>;
  const details = Object.entries(rest).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  const stack = err ? `\n${String((err as { stack?: string }).stack)}` : '';
  return `${printable(`${String(time)} ${String(level).padEnd(5)} ${String(msg)}${details.join('')}`)}${stack}\n`;
}

/** Writes to standard error: JSON lines, or text where a person is watching. */
export function createLog(level: string, format: 'auto' | 'json' | 'text'): Log {
  // A log that cannot be written, as on a full disk, must neither stop the archive nor pile up in memory.
  const stderr = destination({ dest: 2, sync: true, maxLength: 1 << 20 }).on('error', () => {});
  const asText = format === 'text' || (format === 'auto' && process.stderr.isTTY);
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    asText ? { write: (line) => void stderr.write(readable(line)) } : stderr,
  );
}

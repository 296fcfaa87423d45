/** Formats text for people, and decodes text files. */

import { Failure } from './errors.js';

/** Text from the network, made safe for a terminal or a log line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count < 1000 ? count : count.toLocaleString('en')} ${count === 1 ? one : many}`;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  const value = bytes / 1000 ** power;
  return `${value.toFixed(power > 0 && value < 100 ? 1 : 0)} ${units[power]}`;
}

export function encodingOf(bytes: Buffer): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows in the zero half of its first, ASCII, character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** A file that a person saved: UTF-8 or UTF-16, with any line ends. A legacy code page is refused, not guessed at. */
export function decodeTextFile(bytes: Buffer, name: string): string {
  const encoding = encodingOf(bytes);
  const lines = (text: string) => text.replace(/\r\n?/g, '\n');
  try {
    return lines(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (cause) {
    const [before = ''] = lines(new TextDecoder(encoding).decode(bytes)).split('\ufffd');
    const line = before.split('\n').length;
    throw new Failure(
      'invalid',
      `${name}, line ${line}: the text is not ${encoding.toUpperCase()}. Save it as UTF-8.`,
      {
        cause,
      },
    );
  }
}

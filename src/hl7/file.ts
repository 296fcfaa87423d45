/** Finds the HL7 messages in a file that a person or a program saved. */

import { Failure } from '../base/errors.js';
import { decodeTextFile, encodingOf } from '../base/text.js';
import { BYTE_ORDER_MARK, withoutMark } from './decode.js';

/** The segments that wrap a batch of messages, and comments. */
const SKIPPED = /^((FHS|BHS|BTS|FTS)(\W|$)|#)/;
/** A capture from the wire still has the bytes of MLLP, and files that were joined each have their byte-order mark. */
// eslint-disable-next-line no-control-regex -- MLLP frames with control characters.
const WRAPPING = /[\x0b\x1c\x1a]|\xef\xbb\xbf(?=MSH)/g;

/**
 * Each message as a sender would send it. Without a byte-order mark or UTF-16 its bytes stay as they are, to be decoded
 * as on the wire. Throws 'invalid' if the file holds none.
 */
export function messagesInFile(bytes: Buffer, name: string): Buffer[] {
  const isUtf16 = encodingOf(bytes) !== 'utf-8';
  const isUnicode = isUtf16 || withoutMark(bytes) !== bytes;
  const content = isUnicode ? Buffer.from(decodeTextFile(bytes, name)) : bytes;
  const lines = content
    .toString('latin1')
    .replace(WRAPPING, '')
    .split(/\r\n?|\n/);
  const messages: string[][] = [];
  for (const [at, line] of lines.entries()) {
    const text = line.replace(/^[ \t]+/, '');
    if (text === '' || SKIPPED.test(text)) continue;
    if (/^MSH[^\w\s]/.test(text)) messages.push([]);
    const last = messages.at(-1);
    if (!last) throw new Failure('invalid', `${name}, line ${at + 1}: an HL7 v2 message must begin with MSH.`);
    last.push(text);
  }
  if (messages.length === 0) throw new Failure('invalid', `${name} holds no HL7 message.`);
  const mark = isUnicode ? [BYTE_ORDER_MARK] : [];
  return messages.map((segments) => Buffer.concat([...mark, Buffer.from(`${segments.join('\r')}\r`, 'latin1')]));
}

/** Turns the bytes of a message into text: by MSH-18, else by the node's character set, else as UTF-8 or Latin-1. */

import { isUtf8 } from 'node:buffer';
import { characterSetFor, isKnownCharacterSet, LATIN1, UTF8 } from '../charset/index.js';
import type { CharacterSet, CharsetPolicy } from '../charset/index.js';
import { inHeader, MessageError, quoted } from './errors.js';

export const BYTE_ORDER_MARK = Buffer.from('\ufeff');
const ESC = 0x1b;

export interface Decoded {
  text: string;
  charset: CharacterSet;
  /** The text cannot be trusted. Its header still serves for the answer. */
  problem?: MessageError;
}

/** HL7 table 0211, where its names are not those of DICOM or of an encoding. */
const NAMES: [RegExp, string][] = [
  [/^(ISO[ _-]?)?8859[/-](\d+)$/, 'iso-8859-$2'],
  // A message whose header could be read as ASCII is in no other form of Unicode.
  [/^UNICODE.*/, 'utf-8'],
  [/^ISO[ _]?IR ?(87|159)$/, 'ISO 2022 IR $1'],
  [/^JIS X 0208.*/, 'ISO 2022 IR 87'],
  [/^JIS X 0212.*/, 'ISO 2022 IR 159'],
  [/^JIS X 0201.*/, 'ISO_IR 13'],
  [/^GB ?18030.*/, 'GB18030'],
  [/^KS X 1001$/, 'ISO_IR 149'],
];

function termFor(name: string): string {
  const known = NAMES.find(([pattern]) => pattern.test(name));
  return known ? name.replace(...known) : name;
}

const hasMark = (bytes: Buffer) => bytes.subarray(0, 3).equals(BYTE_ORDER_MARK);
const isAscii = (bytes: Buffer) => bytes.every((byte) => byte < 0x80 && byte !== ESC);

export const withoutMark = (bytes: Buffer) => (hasMark(bytes) ? bytes.subarray(3) : bytes);

/** MSH-18 as a DICOM term. Empty for none, and for ASCII, which says nothing about the other bytes. */
function declaredIn(bytes: Buffer): string {
  const [header = ''] = /^MSH[^\r\n]*/.exec(bytes.toString('latin1', 0, 4096).trimStart()) ?? [];
  const terms = header
    .split(header.charAt(3))
    .slice(17)
    .map((field) => {
      const names = field.split(header.charAt(5)).map((name) => name.trim().toUpperCase());
      return names
        .map((name) => (/^(""|(US-)?ASCII|ISO[ _]?IR ?6)$/.test(name) ? '' : termFor(name)))
        .join('\\')
        .replace(/\\+$/, '');
    });
  // A byte of a multi-byte character in the sender's name may equal the separator, which moves the field back.
  const moved = !isAscii(Buffer.from(header, 'latin1')) && terms.find((term) => term && isKnownCharacterSet(term));
  return moved || (terms[0] ?? '');
}

function charsetOf(bytes: Buffer, declared: string, node?: CharsetPolicy): CharacterSet {
  if (node?.charset || declared) return characterSetFor(declared, node);
  return isUtf8(bytes) ? UTF8 : LATIN1;
}

/** Never throws. Bytes that the character set lacks become U+FFFD, which is refused where a field is used. */
export function decodeMessage(bytes: Buffer, node?: CharsetPolicy): Decoded {
  if (hasMark(bytes)) return { text: UTF8.decode(bytes.subarray(3), 'UT'), charset: UTF8 };
  const declared = declaredIn(bytes);
  const isKnown = declared === '' || isKnownCharacterSet(declared);
  const charset = charsetOf(bytes, isKnown ? declared : '', node);
  // As LO, the byte of a backslash stays one. JIS X 0201 also has an overline in the place of the tilde.
  const decoded = charset.decode(bytes, 'LO');
  const text = /IR 13\b/.test(charset.term ?? '') ? decoded.replaceAll('‾', '~') : decoded;
  if (isKnown || node?.charset || isAscii(bytes)) return { text, charset };
  const problem = `${quoted(declared)} is not a known character set. Name the right one in the sender's node`;
  return { text, charset, problem: new MessageError('code', inHeader(18), problem) };
}

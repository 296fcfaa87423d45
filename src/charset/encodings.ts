/** Sets without code extensions: UTF-8, GB18030, GBK (PS3.3 Table C.12-5), and encodings with no DICOM term. */

import iconv from 'iconv-lite';
import { ESC, isPlainBytes, isPlainText } from './ascii.js';
import type { CharacterSet, DeclarableSet } from './character-set.js';
import { transliterate } from './transliterate.js';
import { IR } from './graphic-sets.js';

const LONE_SURROGATE = /\p{Cs}/gu;

export const UTF8: DeclarableSet = {
  term: 'ISO_IR 192',
  decode: (bytes) => bytes.toString('utf8'),
  encode: (text) => Buffer.from(text.replace(LONE_SURROGATE, '?'), 'utf8'),
  canEncode: (text) => text.search(LONE_SURROGATE) < 0,
};

type Codec = Omit<CharacterSet, 'term'>;

function codec(encoding: string, unwritable?: RegExp): Codec {
  const read = (bytes: Buffer): string => iconv.decode(bytes, encoding, { stripBOM: false });
  const canEncode = (text: string): boolean =>
    isPlainText(text) || (!unwritable?.test(text) && read(iconv.encode(text, encoding)) === text);
  return {
    canEncode,
    decode: (bytes) => (isPlainBytes(bytes) ? bytes.toString('latin1') : read(bytes)),
    encode: (text) =>
      isPlainText(text) ? Buffer.from(text, 'latin1') : iconv.encode(transliterate(text, canEncode), encoding),
  };
}

/** Devices that declare 'ISO 2022 GBK' may write the escapes of GB 2312, which change nothing in its supersets. */
function chinese(term: string, unwritable: RegExp): DeclarableSet {
  const plain = codec(term, unwritable);
  const decode = (bytes: Buffer, vr: string): string =>
    plain.decode(bytes, vr).replaceAll(IR[58].escape, '').replaceAll(IR[6].escape, '');
  return { ...plain, term, decode };
}

export const GB18030 = chinese('GB18030', new RegExp(ESC));
/** iconv-lite's table also has what Windows and GB18030 added, which a strict GBK reader refuses. */
export const GBK = chinese('GBK', new RegExp(`[${ESC}€ǹḿ\u2e80-\u2fff\u303e\u3400-\u4dff\\p{Co}]`, 'u'));

const ASCII_PROBE = String.fromCharCode(...Array.from({ length: 95 }, (_, at) => 0x20 + at)) + '\r\n';

/** An encoding that iconv-lite knows and that leaves ASCII as it is, since DICOM's delimiters and padding are ASCII. */
export function namedEncoding(name: string): CharacterSet | undefined {
  const probe = Buffer.from(ASCII_PROBE, 'latin1');
  try {
    if (iconv.decode(probe, name) !== ASCII_PROBE || !iconv.encode(ASCII_PROBE, name).equals(probe)) return undefined;
  } catch {
    return undefined; // how iconv-lite reports an unknown name
  }
  return { ...codec(name), term: undefined };
}

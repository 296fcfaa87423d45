/** The graphic sets that ISO 2022 escapes designate (PS3.3 Tables C.12-3 and C.12-4), built on iconv-lite's tables. */

import iconv from 'iconv-lite';
import { ESC } from './ascii.js';

export const REPLACEMENT = '\ufffd';

/** Bytes are passed as strings, one character per byte. Reading is lenient, and writing follows the standard. */
export interface GraphicSet {
  readonly escape: string;
  /** G0 takes the bytes below 80H, and G1 the rest. */
  readonly element: 'g0' | 'g1';
  /** A sticky pattern for the bytes of one character. */
  readonly pattern: RegExp;
  read(code: string): string;
  write(char: string): string | undefined;
}

interface Definition extends Omit<GraphicSet, 'write'> {
  /** The codes that the registered set assigns, without any vendor's additions. */
  codes(): string[];
}

function define(definition: Definition): GraphicSet {
  const chars = new Map<string, string>();
  let codes: Map<string, string> | undefined;
  const read = (code: string): string => {
    let char = chars.get(code);
    if (char === undefined) {
      char = definition.read(code);
      // For an unassigned pair, iconv-lite decodes the second byte on its own, which could yield a false delimiter.
      if (char.length !== 1) char = REPLACEMENT;
      chars.set(code, char);
    }
    return char;
  };
  const write = (char: string): string | undefined => {
    codes ??= new Map(definition.codes().map((code) => [read(code), code]));
    return char === REPLACEMENT || /\p{Co}/u.test(char) ? undefined : codes.get(char);
  };
  return { escape: ESC + definition.escape, element: definition.element, pattern: definition.pattern, read, write };
}

function lookUp(code: string, encoding: string): string {
  return iconv.decode(Buffer.from(code, 'latin1'), encoding);
}

function range(first: number, last: number): string[] {
  return Array.from({ length: last - first + 1 }, (_, at) => String.fromCharCode(first + at));
}

/** All 94 cells of each row. */
function cells(rows: string[], firstCell: number): string[] {
  const columns = range(firstCell, firstCell + 93);
  return rows.flatMap((row) => columns.map((column) => row + column));
}

function toHighBytes(code: string): string {
  return String.fromCharCode(code.charCodeAt(0) | 0x80, code.charCodeAt(1) | 0x80);
}

function roman(escape: string): GraphicSet {
  return define({ escape, element: 'g0', pattern: /./sy, read: (code) => code, codes: () => range(0x20, 0x7f) });
}

/** DICOM does not use 80H to 9FH, so these are read in the Windows code page that extends the set, if any. */
function upperHalf(escape: string, encoding: string, windows = encoding): GraphicSet {
  const read = (code: string): string =>
    code < '\xa0' ? lookUp(code, windows).replace(REPLACEMENT, code) : lookUp(code, encoding);
  return define({ escape, element: 'g1', pattern: /./sy, read, codes: () => range(0xa0, 0xff) });
}

/** iconv-lite follows Windows in these cells of JIS X 0208; DICOM toolkits follow JIS. */
const JIS_CELLS: Record<string, string> = { '!A': '〜', '!B': '‖', '!]': '−', '!q': '¢', '!r': '£', '"L': '¬' };

/** The codes that GBK added within the rows of GB 2312. */
const GBK_ADDITIONS = /\xa2[\xa1-\xaa\xe3]|\xa6[\xd9-\xfe]|\xa8[\xbb-\xc0]/;

/** By ISO-IR registration number. */
export const IR = {
  6: roman('(B'),
  14: roman('(J'),
  100: upperHalf('-A', 'iso-8859-1', 'windows-1252'),
  101: upperHalf('-B', 'iso-8859-2'),
  109: upperHalf('-C', 'iso-8859-3'),
  110: upperHalf('-D', 'iso-8859-4'),
  126: upperHalf('-F', 'iso-8859-7'),
  127: upperHalf('-G', 'iso-8859-6'),
  138: upperHalf('-H', 'iso-8859-8'),
  144: upperHalf('-L', 'iso-8859-5'),
  148: upperHalf('-M', 'iso-8859-9', 'windows-1254'),
  166: upperHalf('-T', 'tis-620', 'windows-874'),
  203: upperHalf('-b', 'iso-8859-15'),
  226: upperHalf('-f', 'iso-8859-16'),
  // Devices often send Shift-JIS under this term. It has the same katakana, with kanji in the bytes around them.
  13: define({
    escape: ')I',
    element: 'g1',
    pattern: /[\x81-\x9f\xe0-\xfc][\x40-\x7e\x80-\xfc]|./sy,
    read: (code) => lookUp(code, 'shift_jis'),
    codes: () => range(0xa1, 0xdf),
  }),
  87: define({
    escape: '$B',
    element: 'g0',
    pattern: /[!-~]{2}/y,
    read: (code) => JIS_CELLS[code] ?? lookUp(toHighBytes(code), 'euc-jp'),
    codes: () => cells([...range(0x21, 0x28), ...range(0x30, 0x74)], 0x21),
  }),
  159: define({
    escape: '$(D',
    element: 'g0',
    pattern: /[!-~]{2}/y,
    read: (code) => lookUp('\x8f' + toHighBytes(code), 'euc-jp'),
    codes: () => cells(range(0x22, 0x6d), 0x21),
  }),
  // The next two are read as their Windows supersets, except where the second byte would be a delimiter.
  149: define({
    escape: '$)C',
    element: 'g1',
    pattern: /[\x81-\xfe][A-Za-z\x81-\xfe]/y,
    read: (code) => lookUp(code, 'cp949'),
    codes: () => cells(range(0xa1, 0xfd), 0xa1),
  }),
  58: define({
    escape: '$)A',
    element: 'g1',
    pattern: /[\x81-\xfe][@-[\]_-~\x80-\xfe]/y,
    read: (code) => lookUp(code, 'gbk'),
    codes: () => cells(range(0xa1, 0xf7), 0xa1).filter((code) => !GBK_ADDITIONS.test(code)),
  }),
};

/** Escapes that DICOM does not list, but general-purpose ISO-2022-JP encoders write. */
const NON_DICOM_ESCAPES: GraphicSet[] = [
  { ...IR[87], escape: ESC + '$@' },
  { ...IR[87], escape: ESC + '$(B' },
  define({
    escape: '(I',
    element: 'g0',
    pattern: /[!-_]/y,
    read: (code) => IR[13].read(String.fromCharCode(code.charCodeAt(0) | 0x80)),
    codes: () => [],
  }),
];

const BY_ESCAPE = new Map([...Object.values(IR), ...NON_DICOM_ESCAPES].map((set) => [set.escape, set]));

/** The set that an escape sequence at this position designates. */
export function designatedAt(bytes: string, at: number): GraphicSet | undefined {
  return BY_ESCAPE.get(bytes.slice(at, at + 3)) ?? BY_ESCAPE.get(bytes.slice(at, at + 4));
}

/** What a value of Specific Character Set makes available. */
export interface Repertoire {
  /** Active at the start of a value and after each delimiter (PS3.5 6.1.2.5.1). */
  readonly g0: GraphicSet;
  readonly g1: GraphicSet | undefined;
  /** Every declared set, in order of preference. */
  readonly sets: readonly GraphicSet[];
}

/** ASCII tests and the DICOM delimiters, which all character sets share. */

import { isAscii } from 'node:buffer';

export const ESC = '\x1b';

// eslint-disable-next-line no-control-regex
const NOT_PLAIN = /[^\x00-\x1a\x1c-\x7f]/;

/** ASCII with no escape sequence: the same bytes in every set. */
export function isPlainText(text: string): boolean {
  return !NOT_PLAIN.test(text);
}

export function isPlainBytes(bytes: Buffer): boolean {
  return isAscii(bytes) && !bytes.includes(0x1b);
}

/** These VRs have one value, in which a backslash is an ordinary character (PS3.5 6.2). */
export function isFreeText(vr: string): boolean {
  return vr === 'LT' || vr === 'ST' || vr === 'UT';
}

/** Whether this character switches back to the sets of value 1 of Specific Character Set (PS3.5 6.1.2.5.3). */
export function resetsState(char: string, vr: string): boolean {
  if (char === '\\') return !isFreeText(vr);
  if (char === '^' || char === '=') return vr === 'PN';
  return char < ' ' && char !== ESC;
}

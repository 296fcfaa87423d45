/** Decodes and encodes text in every character set of PS3.3 C.12.1.1.2. */

export { isPlainText } from './ascii.js';
export { CHARACTER_SETS } from './catalogue.js';
export type { CharacterSet, CharsetPolicy, DeclarableSet } from './character-set.js';
export { characterSetFor, responseCharacterSet } from './choose.js';
export { UTF8 } from './encodings.js';
export { declarableSet, isKnownCharacterSet, LATIN1 } from './parse.js';
export { withoutAccents } from './transliterate.js';

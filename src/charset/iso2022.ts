/** Builds a CharacterSet from ISO 2022 graphic sets. */

import { ESC, isFreeText, isPlainBytes, isPlainText } from './ascii.js';
import type { DeclarableSet } from './character-set.js';
import { transliterate } from './transliterate.js';
import { IR, type GraphicSet, type Repertoire } from './graphic-sets.js';
import { decodeIso2022 } from './iso2022-decode.js';
import { encodeIso2022 } from './iso2022-encode.js';

/** `first` is the set of value 1. Without `extensions`, the result never writes an escape. */
export function iso2022Set(term: string, first: GraphicSet, extensions: readonly GraphicSet[] = []): DeclarableSet {
  const repertoire: Repertoire = {
    g0: first === IR[13] ? IR[14] : IR[6],
    g1: first.element === 'g1' ? first : undefined,
    sets: [first, ...extensions],
  };
  const hasYen = (vr: string): boolean => repertoire.g0 === IR[14] && isFreeText(vr);
  const canEncodeChar = (char: string): boolean =>
    char < '\x80' ? char !== ESC : repertoire.sets.some((set) => set.write(char) !== undefined);
  const canEncode = (text: string): boolean => isPlainText(text) || [...text].every(canEncodeChar);

  return {
    term,
    canEncode,
    decode: (bytes, vr) =>
      isPlainBytes(bytes) && !hasYen(vr) ? bytes.toString('latin1') : decodeIso2022(bytes, vr, repertoire),
    encode(text, vr) {
      if (isPlainText(text)) return Buffer.from(text, 'latin1');
      return encodeIso2022(transliterate(hasYen(vr) ? text.replaceAll('¥', '\\') : text, canEncode), vr, repertoire);
    },
  };
}

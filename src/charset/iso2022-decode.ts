/** Decodes text that uses ISO 2022 code extensions. */

import { ESC, isFreeText, resetsState } from './ascii.js';
import { designatedAt, IR, REPLACEMENT, type GraphicSet, type Repertoire } from './graphic-sets.js';

/** A Shift-JIS lead byte or a run of katakana, neither of which is likely in Latin-1. */
const LOOKS_JAPANESE = /[\x81-\x9f]|[\xa1-\xdf]{2}/;

/** Reads a value with code extensions (PS3.5 6.1.2.5). Every known escape is obeyed, declared or not. */
export function decodeIso2022(value: Buffer, vr: string, repertoire: Repertoire): string {
  const bytes = value.toString('latin1');
  let g0 = repertoire.g0;
  let g1 = repertoire.g1 ?? impliedG1(bytes, repertoire);
  let text = '';

  for (let at = 0; at < bytes.length;) {
    const byte = bytes.charAt(at);
    const designated = byte === ESC ? designatedAt(bytes, at) : undefined;
    if (designated) {
      if (designated.element === 'g0') g0 = designated;
      else g1 = designated;
      at += designated.escape.length;
    } else if (byte > '\x7f' || (byte > ' ' && byte < '\x7f' && g0 !== IR[6] && g0 !== IR[14])) {
      const set = byte > '\x7f' ? g1 : g0;
      set.pattern.lastIndex = at;
      const code = set.pattern.exec(bytes)?.[0];
      text += code === undefined ? REPLACEMENT : set.read(code);
      at += code?.length ?? 1;
    } else {
      // JIS X 0201 has the yen sign at 5CH, which still delimits where the VR has several values (PS3.5 6.1.2.3).
      text += byte === '\\' && g0 === IR[14] && isFreeText(vr) ? '¥' : byte;
      at += 1;
      if (resetsState(byte, vr)) {
        g0 = repertoire.g0;
        // If value 1 has no G1 set, keep the current one: some devices designate it only once.
        g1 = repertoire.g1 ?? g1;
      }
    }
  }
  return text;
}

/** The likeliest set for bytes above 7FH that come before any G1 set is designated. */
function impliedG1(bytes: string, { sets }: Repertoire): GraphicSet {
  const declared = sets.find((set) => set.element === 'g1');
  return declared ?? (sets.includes(IR[87]) && LOOKS_JAPANESE.test(bytes) ? IR[13] : IR[100]);
}

/** Encodes text with ISO 2022 code extensions. */

import { resetsState } from './ascii.js';
import { IR, type GraphicSet, type Repertoire } from './graphic-sets.js';

/** Writes escapes where they are needed (PS3.5 6.1.2.5.3). The repertoire must have every character of the text. */
export function encodeIso2022(text: string, vr: string, repertoire: Repertoire): Buffer {
  let bytes = '';
  let start = 0;
  for (let at = 0; at <= text.length; at++) {
    if (at < text.length && !resetsState(text.charAt(at), vr)) continue;
    bytes += encodeRun(text.slice(start, at), repertoire) + text.charAt(at);
    start = at + 1;
  }
  return Buffer.from(bytes, 'latin1');
}

/** A line, value or name component, which begins and ends with the sets of value 1 active. */
function encodeRun(run: string, initial: Repertoire): string {
  let { g0, g1 } = initial;
  let bytes = '';
  /** The set designated last. Some readers, such as pydicom, track only that, and not G0 and G1 separately. */
  let latest: GraphicSet | undefined;
  const designate = (set: GraphicSet): void => {
    // Korean is designated at the head of the line (PS3.5 I.3), and the others where they are first used (K.3).
    bytes = set === IR[149] && !g1 && !latest ? set.escape + bytes : bytes + set.escape;
    if (set.element === 'g0') g0 = set;
    else g1 = set;
    latest = set;
  };

  for (const char of run) {
    const set = char < '\x80' ? initial.g0 : initial.sets.find((each) => each.write(char) !== undefined);
    if (set?.element === 'g0' && set !== g0) designate(set);
    if (set?.element === 'g1') {
      if (g0 !== initial.g0) designate(initial.g0);
      if (set !== (latest ?? g1)) designate(set);
    }
    bytes += set?.write(char) ?? '?';
  }
  if (g0 !== initial.g0) designate(initial.g0);
  if (initial.g1 && g1 !== initial.g1) designate(initial.g1);
  return bytes;
}

/** Chooses the character set for decoding and for responses, from what the peer declares and its node's options. */

import { isDeclarable, type CharacterSet, type CharsetPolicy, type DeclarableSet } from './character-set.js';
import { UTF8 } from './encodings.js';
import { DEFAULT_REPERTOIRE, LATIN1, parseCharacterSet } from './parse.js';

/** The set to read in. `declared` is the raw value of (0008,0005); an unknown term counts as none. */
export function characterSetFor(declared: string | undefined, policy?: CharsetPolicy): CharacterSet {
  const nodeSet = parseCharacterSet(policy?.charset);
  if (nodeSet && policy?.forceCharset) return nodeSet;
  const named = parseCharacterSet(declared);
  // ISO_IR 6 counts as no declaration, since it says nothing about bytes above 7FH.
  if (named && named !== DEFAULT_REPERTOIRE) return named;
  return nodeSet ?? named ?? LATIN1;
}

/** The set to write one response in. `texts` are all its text values; `requested` is the request's raw (0008,0005). */
export function responseCharacterSet(
  texts: readonly string[],
  requested: string | undefined,
  policy?: CharsetPolicy,
): DeclarableSet {
  const nodeSet = parseCharacterSet(policy?.charset);
  const asked = parseCharacterSet(requested) ?? DEFAULT_REPERTOIRE;
  if (nodeSet && policy?.restrictCharset) {
    if (isDeclarable(nodeSet)) return nodeSet;
    // This encoding has no DICOM term, so declare what the device declares for it: a wrong term, or none.
    return { ...nodeSet, term: policy.forceCharset ? (asked.term ?? '') : '' };
  }
  for (const set of [nodeSet, asked, LATIN1]) {
    if (isDeclarable(set) && texts.every((text) => set.canEncode(text))) return set;
  }
  return UTF8;
}

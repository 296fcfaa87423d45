/** Which set to read in and which to answer in, given what a peer declares and what its node's row says. */
import { isDeclarable, type CharacterSet, type CharsetPolicy, type DeclarableSet } from './character-set.js';
import { UTF8 } from './encodings.js';
import { DEFAULT_REPERTOIRE, LATIN1, parseCharacterSet } from './parse.js';

/** The set to read in. `declared` is the raw value of (0008,0005); an unknown term counts as none. */
export function characterSetFor(declared: string | undefined, policy?: CharsetPolicy): CharacterSet {
  const own = parseCharacterSet(policy?.charset);
  if (own && policy?.forceCharset) return own;
  const named = parseCharacterSet(declared);
  // ISO_IR 6 says no more about high bytes than an absent value does.
  if (named && named !== DEFAULT_REPERTOIRE) return named;
  return own ?? named ?? LATIN1;
}

/** The set to write one response in. `texts` are all its text values; `requested` is the request's raw (0008,0005). */
export function responseCharacterSet(
  texts: readonly string[],
  requested: string | undefined,
  policy?: CharsetPolicy,
): DeclarableSet {
  const own = parseCharacterSet(policy?.charset);
  const asked = parseCharacterSet(requested) ?? DEFAULT_REPERTOIRE;
  if (own && policy?.restrictCharset) {
    if (isDeclarable(own)) return own;
    // No term is true of these bytes, so label them as the device labels its own: wrongly, or not at all.
    return { ...own, term: policy.forceCharset ? (asked.term ?? '') : '' };
  }
  for (const set of [own, asked, LATIN1]) {
    if (isDeclarable(set) && texts.every((text) => set.holds(text))) return set;
  }
  return UTF8;
}

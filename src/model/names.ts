/** Case folding and comparison of person names. */

import { withoutAccents } from '../charset/index.js';

export function foldCase(text: string): string {
  if (!/[\u0080-\uffff]/.test(text)) return text.toLowerCase();
  return text
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replaceAll('ς', 'σ')
    .replaceAll('i\u0307', 'i')
    .normalize('NFC');
}

/** For fuzzy matching: without case, accents, punctuation and spaces. The delimiters and the wildcards stay. */
export function foldFuzzily(name: string): string {
  return foldCase(withoutAccents(name)).replace(/[^\p{L}\p{M}\p{N}^=\\*?]/gu, '');
}

/** The component groups of a person name (PS3.5 6.2.1), without padding or trailing empty components. */
export function groupsOf(name: string): string[] {
  return name.split('=', 3).map((group) => {
    const components = group.split('^').map((component) => component.trim());
    while (components.at(-1) === '') components.pop();
    return components.join('^');
  });
}

/** True if a query for one of the names would find the other, or if both are empty. */
export function namesAgree(a: string, b: string): boolean {
  const [first = [], second = []] = [a, b].map((name) => groupsOf(foldCase(name)).filter(Boolean));
  if (first.length === 0 || second.length === 0) return first.length === second.length;
  return first.every((group) => second.includes(group)) || second.every((group) => first.includes(group));
}

const SUFFIX = /^(jr|jnr|sr|snr|ii|iii|iv|m\.?d|ph\.?d|esq)\.?$/i;
const MOST_GROUP_CHARACTERS = 64;

function withComponents(group: string): string {
  const [family = '', ...rest] = group.split(/[,，]/).map((part) => part.trim());
  if (rest.length === 0 || group.includes('^')) return group;
  const [given, ...middle] = rest.filter((part) => part && !SUFFIX.test(part));
  const suffix = rest.filter((part) => SUFFIX.test(part)).join(' ');
  const name = [family, given, middle.join(' '), '', suffix].join('^').replace(/\^+$/, '');
  return name && name.length <= MOST_GROUP_CHARACTERS ? name : group;
}

/**
 * "Doe, Jane, Marie" as Doe^Jane^Marie, and "Doe, John, Jr." as Doe^John^^^Jr. A device would otherwise read it all as
 * the family name. A name that has a ^ is in DICOM's form already, and keeps its commas.
 */
export function dicomName(typed: string): string {
  return typed.replace(/[^=\\]+/g, withComponents);
}

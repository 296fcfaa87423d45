/** Parses a value of Specific Character Set, or an encoding name, into a CharacterSet. */

import { isMultiByte, definitionOf, spellingKey, type Registration } from './catalogue.js';
import { isDeclarable, type CharacterSet, type DeclarableSet } from './character-set.js';
import { namedEncoding } from './encodings.js';
import { IR } from './graphic-sets.js';
import { iso2022Set } from './iso2022.js';

/** Writes only ASCII, but reads bytes above 7FH as Latin-1. */
export const DEFAULT_REPERTOIRE = iso2022Set('', IR[6]);
export const LATIN1 = iso2022Set('ISO_IR 100', IR[100]);

/** Peers choose the keys, so their number and their length are both bounded. */
const CACHE_ENTRIES = 256;
const CACHE_KEY_LENGTH = 512;
const cache = new Map<string, CharacterSet | undefined>();

/** Undefined if the value names no known set. An unknown term among known ones is ignored. */
export function parseCharacterSet(value: string | null | undefined): CharacterSet | undefined {
  if (!value) return undefined;
  if (cache.has(value)) return cache.get(value);
  const set = parse(value);
  if (cache.size >= CACHE_ENTRIES) cache.clear();
  if (value.length <= CACHE_KEY_LENGTH) cache.set(value, set);
  return set;
}

/** Validates a node's set: a DICOM term in any tolerated spelling, or an ASCII-compatible encoding name. */
export function isKnownCharacterSet(name: string): boolean {
  const values = name.split('\\');
  const allKnown = values.length === 1 || values.every((value) => !spellingKey(value) || definitionOf(value));
  return allKnown && parseCharacterSet(name) !== undefined;
}

/** The set that a person named for writing. Undefined unless it is known and has a DICOM term. */
export function declarableSet(name: string): DeclarableSet | undefined {
  const set = isKnownCharacterSet(name) ? parseCharacterSet(name) : undefined;
  return isDeclarable(set) ? set : undefined;
}

function parse(value: string): CharacterSet | undefined {
  const definitions = value.split('\\').map(definitionOf);
  const known = definitions.filter((definition) => definition !== undefined);
  if (known.length === 0) return namedEncoding(value);

  const leading = known.find((definition) => 'standalone' in definition || definition.ir !== 6);
  if (!leading) return DEFAULT_REPERTOIRE;
  // UTF-8, GB18030 and GBK allow no code extensions (PS3.3 C.12.1.1.2), so they are ignored unless they come first.
  if ('standalone' in leading) return leading.standalone;

  const registrations = [...new Set(known.flatMap((definition) => ('ir' in definition ? [definition.ir] : [])))];
  const hasFirst = definitions[0] !== undefined && 'ir' in definitions[0];
  if (hasFirst && registrations.length === 1 && IR[leading.ir].element === 'g1') {
    return single(leading.ir, leading.extended);
  }
  return combined(registrations, hasFirst);
}

/** IR 149 or IR 58 as the only value is not standard. Such a device means plain EUC, so we write no escapes. */
function single(ir: Registration, extended: boolean): DeclarableSet {
  if (extended || isMultiByte(ir)) return iso2022Set(`ISO 2022 IR ${ir}`, IR[ir]);
  return ir === 100 ? LATIN1 : iso2022Set(`ISO_IR ${ir}`, IR[ir]);
}

/** A multi-byte set cannot be value 1 (PS3.3 Table C.12-4), so an empty value 1 is put before it. */
function combined(registrations: Registration[], hasFirst: boolean): DeclarableSet {
  const [head = 6] = registrations;
  const first = hasFirst && !isMultiByte(head) ? head : undefined;
  const extensions = registrations.filter((ir) => ir !== (first ?? 6));
  const term = [first, ...extensions].map((ir) => (ir ? `ISO 2022 IR ${ir}` : '')).join('\\');
  const sets = extensions.map((ir) => IR[ir]);
  return iso2022Set(term, IR[first ?? 6], sets);
}

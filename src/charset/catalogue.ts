/** The defined terms of Specific Character Set (PS3.3 C.12.1.1.2), and their aliases. */

import type { DeclarableSet } from './character-set.js';
import { GB18030, GBK, UTF8 } from './encodings.js';
import { IR } from './graphic-sets.js';

export type Registration = keyof typeof IR;

interface Entry {
  ir: Registration;
  description: string;
  /** Encoding names for the same bytes. */
  names?: string[];
}

const SINGLE_BYTE: Entry[] = [
  { ir: 6, description: 'ASCII, the default repertoire', names: ['ascii', 'us-ascii'] },
  { ir: 100, description: 'Latin-1, Western European (ISO 8859-1)', names: ['iso-8859-1', 'latin1'] },
  { ir: 101, description: 'Latin-2, Central European (ISO 8859-2)', names: ['iso-8859-2', 'latin2'] },
  { ir: 109, description: 'Latin-3, South European (ISO 8859-3)', names: ['iso-8859-3', 'latin3'] },
  { ir: 110, description: 'Latin-4, North European (ISO 8859-4)', names: ['iso-8859-4', 'latin4'] },
  { ir: 144, description: 'Cyrillic (ISO 8859-5)', names: ['iso-8859-5', 'cyrillic'] },
  { ir: 127, description: 'Arabic (ISO 8859-6)', names: ['iso-8859-6', 'arabic'] },
  { ir: 126, description: 'Greek (ISO 8859-7)', names: ['iso-8859-7', 'greek'] },
  { ir: 138, description: 'Hebrew (ISO 8859-8)', names: ['iso-8859-8', 'hebrew'] },
  { ir: 148, description: 'Latin-5, Turkish (ISO 8859-9)', names: ['iso-8859-9', 'latin5'] },
  { ir: 203, description: 'Latin-9, Western European with the euro (ISO 8859-15)', names: ['iso-8859-15', 'latin9'] },
  { ir: 13, description: 'Japanese katakana (JIS X 0201)' },
  { ir: 166, description: 'Thai (TIS 620)', names: ['tis-620'] },
];

const MULTI_BYTE: Entry[] = [
  { ir: 87, description: 'Japanese kanji and kana (JIS X 0208)', names: ['iso-2022-jp'] },
  { ir: 159, description: 'Japanese supplementary kanji (JIS X 0212)' },
  { ir: 149, description: 'Korean (KS X 1001)' },
  { ir: 58, description: 'Simplified Chinese (GB 2312)' },
];

const LATIN10: Entry = { ir: 226, description: 'Latin-10, Romanian (ISO 8859-16)', names: ['iso-8859-16', 'latin10'] };

const standard = (term: string, description: string) => ({ term, description, standard: true });
const tolerated = (term: string, description: string) => ({ term, description, standard: false });

/** Standard terms and tolerated non-standard ones, for the conformance statement and the web interface. */
export const CHARACTER_SETS: readonly { term: string; description: string; standard: boolean }[] = [
  standard(UTF8.term, 'Unicode (UTF-8)'),
  ...SINGLE_BYTE.map(({ ir, description }) => standard(`ISO_IR ${ir}`, description)),
  standard(GB18030.term, 'Chinese (GB 18030)'),
  standard(GBK.term, 'Chinese (GBK)'),
  ...[...SINGLE_BYTE, ...MULTI_BYTE].map(({ ir, description }) =>
    standard(`ISO 2022 IR ${ir}`, `${description}, with code extensions`),
  ),
  tolerated('ISO_IR 226', LATIN10.description),
  tolerated('ISO_IR 87', 'Japanese, read as ISO 2022 IR 87'),
  tolerated('ISO_IR 149', 'Korean, read as ISO 2022 IR 149'),
  tolerated('ISO 2022 GBK', 'Chinese, read as GBK'),
  tolerated('ISO 2022 ISO GBK', 'Chinese, read as GBK'),
];

/** What one value names: a graphic set that combines with others, or an encoding that stands alone. */
export type TermDefinition = { ir: Registration; extended: boolean } | { standalone: DeclarableSet };

/** Normalises a term for look-up: ignores case, spaces, hyphens, underscores and padding. */
export function spellingKey(value: string): string {
  return value.toUpperCase().replace(/[\s\0_-]/g, '');
}

const DEFINITIONS = new Map<string, TermDefinition>();

function register(definition: TermDefinition, ...names: string[]): void {
  for (const name of names) DEFINITIONS.set(spellingKey(name), definition);
}

for (const { ir, names = [] } of [...SINGLE_BYTE, ...MULTI_BYTE, LATIN10]) {
  register({ ir, extended: false }, `ISO_IR ${ir}`, ...names);
  register({ ir, extended: true }, `ISO 2022 IR ${ir}`, `ISO 2022 ${ir}`);
}
register({ ir: 13, extended: false }, 'ISO_IR 14');
register({ ir: 13, extended: true }, 'ISO 2022 IR 14');
register({ standalone: UTF8 }, UTF8.term, 'ISO 2022 IR 192', 'utf-8');
register({ standalone: GB18030 }, GB18030.term, 'ISO 2022 GB18030');
register({ standalone: GBK }, GBK.term, 'ISO 2022 GBK', 'ISO 2022 ISO GBK');

export function definitionOf(value: string): TermDefinition | undefined {
  return DEFINITIONS.get(spellingKey(value));
}

export function isMultiByte(ir: Registration): boolean {
  return MULTI_BYTE.some((entry) => entry.ir === ir);
}

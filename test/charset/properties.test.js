import { expect } from 'chai';
import fc from 'fast-check';
import { CHARACTER_SETS, characterSetFor, responseCharacterSet } from '../../dist/charset/index.js';

/** Some characters of each set. The multi-byte ones include those with a delimiter's byte inside. */
const LETTERS = {
  6: 'aZ9 ~',
  13: 'ｱﾀﾞ',
  58: '张陈。',
  87: '倍まそ山〜',
  100: 'éßÿ',
  101: 'řŁ',
  109: 'Ħĝ',
  110: 'ņā',
  126: 'Ωά',
  127: 'سم',
  138: 'אש',
  144: 'Жё',
  148: 'ğı',
  149: '한洪',
  159: '鷗丂',
  166: 'กี',
  203: '€Ž',
};
const VALUE_VRS = ['PN', 'LO', 'SH', 'UC'];

const vr = fc.constantFrom(...VALUE_VRS, 'LT', 'ST', 'UT');
const textOf = (chars) => fc.string({ unit: fc.constantFrom(...chars), maxLength: 30 });
const combination = fc.uniqueArray(fc.constantFrom(...Object.keys(LETTERS)), { minLength: 1, maxLength: 5 });
const termOf = (irs) => irs.map((ir) => `ISO 2022 IR ${ir}`).join('\\');
const anyTerm = fc.oneof(
  fc.constantFrom(...CHARACTER_SETS.map(({ term }) => term), 'windows-1251', 'shift_jis'),
  combination.map(termOf),
);
const anyText = fc.oneof(
  fc.string({ unit: 'binary' }),
  textOf(Object.values(LETTERS).join('') + '\\^=\r\x1b$(B＼＾＝≠¥\u0338\u0301乗𠀀'),
);

const check = (...property) => fc.assert(fc.property(...property), { seed: 2022, numRuns: 1000 });

describe('character set properties', () => {
  it('any combination of sets reads back what it wrote, by the term it declares', () => {
    const sample = combination.chain((irs) =>
      fc.tuple(fc.constant(irs), textOf(irs.map((ir) => LETTERS[ir]).join('') + 'a \\^=\r\n\t')),
    );
    check(sample, vr, ([irs, text], vr) => {
      const set = characterSetFor(termOf(irs));
      const hasYen = irs[0] === '13' && !VALUE_VRS.includes(vr);
      expect(set.canEncode(text)).to.equal(true);
      expect(characterSetFor(set.term).decode(set.encode(text, vr), vr)).to.equal(
        hasYen ? text.replaceAll('\\', '¥') : text,
      );
    });
  });

  it('canEncode is true exactly when nothing is lost', () => {
    check(anyTerm, anyText, (term, text) => {
      const set = characterSetFor(term);
      expect(set.decode(set.encode(text, 'PN'), 'PN') === text).to.equal(set.canEncode(text));
    });
  });

  it('transliteration neither adds nor removes a delimiter', () => {
    const delimiters = (text) => text.replace(/[^\\^=]/g, '');
    check(anyTerm, anyText, (term, text) => {
      const set = characterSetFor(term);
      expect(delimiters(set.decode(set.encode(text, 'PN'), 'PN'))).to.equal(delimiters(text));
    });
  });

  it('an unrestricted response loses nothing', () => {
    check(fc.array(anyText, { maxLength: 3 }), anyTerm, anyTerm, (texts, requested, charset) => {
      const set = responseCharacterSet(texts, requested, { charset });
      const reader = characterSetFor(set.term);
      expect(texts.map((text) => reader.decode(set.encode(text, 'LO'), 'LO'))).to.deep.equal(texts);
    });
  });

  it('any bytes under any declaration give text with no false backslash', () => {
    const escape = fc.constantFrom(
      '\x1b$B',
      '\x1b$(D',
      '\x1b$)C',
      '\x1b$)A',
      '\x1b)I',
      '\x1b(J',
      '\x1b(B',
      '\x1b',
      '\\',
    );
    const bytes = fc.string({ unit: fc.oneof(escape, fc.nat(255).map(String.fromCharCode)), maxLength: 30 });
    const backslashes = (text) => text.split('\\').length;
    check(fc.oneof(anyTerm, fc.string()), bytes, vr, (term, raw, vr) => {
      const text = characterSetFor(term).decode(Buffer.from(raw, 'latin1'), vr);
      expect(backslashes(text)).to.be.at.most(backslashes(raw));
    });
  });
});

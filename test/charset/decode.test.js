import { expect } from 'chai';
import { characterSetFor } from '../../dist/charset/index.js';

const JAPANESE = '\\ISO 2022 IR 87';
const KOREAN = '\\ISO 2022 IR 149';
const CHINESE = '\\ISO 2022 IR 58';
const LATIN_KOREAN = 'ISO 2022 IR 100\\ISO 2022 IR 149';

const read = (term, bytes, vr = 'PN') => characterSetFor(term).decode(Buffer.from(bytes, 'latin1'), vr);

function reads(cases) {
  for (const [title, term, bytes, text, vr] of cases) {
    it(title, () => expect(read(term, bytes, vr)).to.equal(text));
  }
}

describe('decoding', () => {
  describe('single-byte sets', () => {
    const letters = [
      [100, '-A', '\xd0', 'Ð'],
      [101, '-B', '\xf8', 'ř'],
      [109, '-C', '\xa1', 'Ħ'],
      [110, '-D', '\xf1', 'ņ'],
      [126, '-F', '\xd9', 'Ω'],
      [127, '-G', '\xd3', 'س'],
      [138, '-H', '\xe0', 'א'],
      [144, '-L', '\xb6', 'Ж'],
      [148, '-M', '\xf0', 'ğ'],
      [166, '-T', '\xa1', 'ก'],
      [203, '-b', '\xa4', '€'],
      [226, '-f', '\xde', 'Ț'],
      [13, ')I', '\xb1', 'ｱ'],
    ];
    for (const [ir, escape, byte, letter] of letters) {
      it(`reads IR ${ir} alone, as value 1 and by its escape`, () => {
        expect(read(`ISO_IR ${ir}`, byte)).to.equal(letter);
        expect(read(`ISO 2022 IR ${ir}\\ISO 2022 IR 87`, byte)).to.equal(letter);
        expect(read(`ISO 2022 IR 100\\ISO 2022 IR ${ir}`, `\xe9\x1b${escape}${byte}`)).to.equal(`é${letter}`);
      });
    }
  });

  describe('state', () => {
    reads([
      ['resets at ^ and = in a name', LATIN_KOREAN, '\x1b$)C\xc7\xd1^\xe9\x1b$)C\xc7\xd1=\xe9', '한^é한=é'],
      ['lasts past ^ in other VRs', LATIN_KOREAN, '\x1b$)C\xc7\xd1^\xc7\xd1', '한^한', 'LO'],
      ['resets between values', LATIN_KOREAN, '\x1b$)C\xc7\xd1\\\xe9', '한\\é', 'LO'],
      ['lasts past a backslash in free text', LATIN_KOREAN, '\x1b$)C\xc7\xd1\\\xc7\xd1', '한\\한', 'UT'],
      ['resets G0 at the end of a line', JAPANESE, '\x1b$B;3\r\nED', '山\r\nED', 'LT'],
      ['keeps G1 while G0 changes', 'ISO 2022 IR 144\\ISO 2022 IR 87', '\x1b$B;3\xb6\x1b(B\xb6', '山ЖЖ'],
      ['takes a space between kanji as one byte', JAPANESE, '\x1b$B;3 ED\x1b(B ', '山 田 '],
      ['reads JIS X 0212', '\\ISO 2022 IR 87\\ISO 2022 IR 159', '\x1b$B?9\x1b$(Dl?\x1b$B30\x1b(B', '森鷗外'],
    ]);
  });

  describe('delimiter bytes inside characters', () => {
    reads([
      ['JIS X 0208', JAPANESE, '\x1b$BG\\$^$=\x1b(B', '倍まそ'],
      ['GBK', 'GBK', '\x81\\\\\x81^', '乗\\乛'],
      ['GB18030', 'GB18030', '\x81\\^\x95\x32\x82\x36', '乗^𠀀'],
      ['Shift-JIS', 'ISO_IR 13', '\x83\\^\x83^', 'ソ^タ'],
      ['5CH delimits JIS X 0201 values', 'ISO_IR 13', 'A\\B', 'A\\B', 'LO'],
      ['5CH is the yen sign in JIS X 0201 free text', 'ISO_IR 13', '\\100', '¥100', 'LT'],
    ]);
  });

  describe('what devices really send', () => {
    reads([
      ['escapes with nothing declared', undefined, '\x1b$B;3ED\x1b(B', '山田'],
      ['escapes under another set', 'ISO_IR 100', '\xe9\x1b$)C\xc7\xd1', 'é한'],
      ['the escapes of ISO-2022-JP', JAPANESE, '\x1b$@;3\x1b(I1\x1b(B', '山ｱ'],
      ['IR 87 as the only value', 'ISO 2022 IR 87', 'Ab^\x1b$B;3\x1b(B', 'Ab^山'],
      ['IR 149 as the only value', 'ISO 2022 IR 149', '\xc7\xd1^\x1b$)C\xc7\xd1', '한^한'],
      ['IR 149 without escapes', KOREAN, '\xc7\xd1^\xc7\xd1', '한^한'],
      ['IR 58 without escapes', CHINESE, '\xd5\xc5', '张'],
      ['one escape for a whole name', `${CHINESE}${KOREAN}`, '\x1b$)C\xc7\xd1^\xc7\xd1', '한^한'],
      ['Windows hangul under IR 149', KOREAN, '\x8c\x63', '똠'],
      ['GBK under IR 58', CHINESE, '\x81\x40', '丂'],
      ['escapes under ISO 2022 GBK', 'ISO 2022 GBK', '\x1b$)A\xd5\xc5\x1b(B^\x81\\', '张^乗'],
      ['high bytes under ISO_IR 6', 'ISO_IR 6', 'Zo\xe9', 'Zoé'],
      ['Latin-1 under an empty value 1', JAPANESE, 'J\xe9r\xf4me', 'Jérôme'],
      ['katakana under IR 87', JAPANESE, '\xd4\xcf\xc0\xde', 'ﾔﾏﾀﾞ'],
      ['Shift-JIS under IR 87', JAPANESE, '\x8eR\x93c', '山田'],
      ['windows-1252 under ISO_IR 100', 'ISO_IR 100', 'O\x92Neil^\x8aime', 'O’Neil^Šime'],
    ]);
  });

  describe('damage', () => {
    reads([
      ['half a kanji', JAPANESE, '\x1b$B;3E\x1b(B^A', '山\ufffd^A'],
      ['half a kanji at the end', JAPANESE, '\x1b$B;3\\', '山\ufffd'],
      ['an unassigned kanji', JAPANESE, '\x1b$B/\\\x1b(B', '\ufffd'],
      ['an unassigned Shift-JIS pair', 'ISO_IR 13', '\x85\\A', '\ufffdA'],
      ['half a hangul before a delimiter', KOREAN, '\xc7^\xc7\xd1', '\ufffd^한'],
      ['half a hanzi before a delimiter', CHINESE, '\xd5^\xd5\xc5', '\ufffd^张'],
      ['cut UTF-8', 'ISO_IR 192', '\xe7\x8e^A', '\ufffd^A'],
      ['an unknown escape', JAPANESE, 'A\x1b%GB', 'A\x1b%GB'],
      ['a truncated escape', JAPANESE, 'A\x1b$', 'A\x1b$'],
    ]);
  });
});

import { expect } from 'chai';
import { characterSetFor, UTF8 } from '../../dist/charset/index.js';

const write = (term, text, vr = 'PN') => characterSetFor(term).encode(text, vr).toString('latin1');

describe('encoding', () => {
  it('restores the G1 set of value 1 before a delimiter and at the end', () => {
    expect(write('ISO 2022 IR 100\\ISO 2022 IR 144', 'Ж^éЖ')).to.equal('\x1b-L\xb6\x1b-A^\xe9\x1b-L\xb6\x1b-A');
  });

  it('designates again in each value, but not after a backslash in free text', () => {
    expect(write('\\ISO 2022 IR 58', '张\\张', 'LO')).to.equal('\x1b$)A\xd5\xc5\\\x1b$)A\xd5\xc5');
    expect(write('\\ISO 2022 IR 58', '张\\张', 'LT')).to.equal('\x1b$)A\xd5\xc5\\\xd5\xc5');
  });

  it('repeats the G1 escape after kanji, for readers that keep one state', () => {
    expect(write('ISO 2022 IR 144\\ISO 2022 IR 87', '山Ж')).to.equal('\x1b$B;3\x1b(B\x1b-L\xb6');
  });

  it('writes no escape for a single value', () => {
    expect(write('ISO 2022 IR 144', 'Ж^Ж')).to.equal('\xb6^\xb6');
    expect(write('ISO_IR 149', '한^한')).to.equal('\xc7\xd1^\xc7\xd1');
  });

  it('writes the yen sign of JIS X 0201 only where it cannot delimit', () => {
    expect(write('ISO_IR 13', '¥1', 'LT')).to.equal('\\1');
    expect(write('ISO_IR 13', '¥1', 'LO')).to.equal('?1');
  });

  it('does not write the vendor additions that it reads', () => {
    const additions = [
      ['ISO_IR 100', '€'],
      ['ISO_IR 13', '山'],
      ['\\ISO 2022 IR 87', '①'],
      ['\\ISO 2022 IR 149', '똠'],
      ['\\ISO 2022 IR 58', '乗'],
      ['GBK', '€'],
      ['GBK', '㑇'],
    ];
    for (const [term, char] of additions) expect(characterSetFor(term).canEncode(char), term).to.equal(false);
  });

  it('cannot encode half a surrogate pair in UTF-8', () => {
    expect(UTF8.canEncode('𠀀')).to.equal(true);
    expect(UTF8.canEncode('\ud840')).to.equal(false);
    expect(UTF8.encode('\ud840', 'LO').toString()).to.equal('?');
  });

  describe('characters that the set lacks', () => {
    const cases = [
      ['ISO_IR 6', 'Łukasz^Søren Đorđe Weiß Ǿ', 'Lukasz^Soren Dorde Weiss O'],
      ['ISO_IR 6', 'Nguyễn^Yıldız O’Neil', "Nguyen^Yildiz O'Neil"],
      ['ISO_IR 100', 'Dvořák^Jiří', 'Dvorák^Jirí'],
      ['ISO_IR 100', 'Zoe\u0301', 'Zoé'],
      ['ISO_IR 100', '홍^𠀀=Ж', '?^?=?'],
      ['ISO_IR 100', 'a＼b＾c＝d≠e', 'a?b?c?d?e'],
      ['ISO_IR 100', 'a=\u0338b', 'a=b'],
      ['ISO_IR 100', '\x1b$Bab', '?$Bab'],
      ['ISO_IR 13', 'ヤマダ^山', 'ﾔﾏﾀﾞ^?'],
      ['\\ISO 2022 IR 87', 'ﾔﾏﾀﾞ', 'ヤマダ'],
      ['windows-1251', 'Йорг^Müller', 'Йорг^Muller'],
    ];
    for (const [term, text, fitted] of cases) {
      it(`${JSON.stringify(text)} becomes ${fitted} in ${term}`, () => {
        const set = characterSetFor(term);
        expect(set.canEncode(text)).to.equal(false);
        expect(set.decode(set.encode(text, 'PN'), 'PN')).to.equal(fitted);
      });
    }
  });
});

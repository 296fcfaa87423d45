import { expect } from 'chai';
import {
  CHARACTER_SETS,
  characterSetFor,
  isKnownCharacterSet,
  LATIN1,
  responseCharacterSet,
  UTF8,
} from '../../dist/charset/index.js';

describe('the set to read in', () => {
  const spellings = [
    ['iso-ir 144 ', 'ISO_IR 144'],
    ['ISOIR192\0', 'ISO_IR 192'],
    ['UTF-8', 'ISO_IR 192'],
    ['ISO_IR 6', ''],
    ['ISO_2022_IR_100', 'ISO 2022 IR 100'],
    ['ISO_IR 101\\', 'ISO_IR 101'],
    ['ISO 2022 ISO GBK', 'GBK'],
    ['ISO 2022 IR 6\\ISO 2022 GBK', 'GBK'],
    ['ISO_IR 87', '\\ISO 2022 IR 87'],
    ['ISO_IR 149', 'ISO 2022 IR 149'],
    ['ISO_IR 13\\ISO_IR 87', 'ISO 2022 IR 13\\ISO 2022 IR 87'],
    ['ISO 2022 IR 6\\ISO 2022 IR 87', 'ISO 2022 IR 6\\ISO 2022 IR 87'],
    ['ISO 2022 IR 87\\ISO 2022 IR 13', '\\ISO 2022 IR 87\\ISO 2022 IR 13'],
    ['ISO_IR 192\\ISO 2022 IR 87', 'ISO_IR 192'],
    ['MYSTERY\\ISO 2022 IR 149', '\\ISO 2022 IR 149'],
    ['windows-1251', undefined],
  ];
  for (const [declared, term] of spellings) {
    it(`takes ${JSON.stringify(declared)} as ${JSON.stringify(term)}`, () => {
      expect(characterSetFor(declared).term).to.equal(term);
    });
  }

  it("is Latin-1, or the node's set, when nothing usable is declared", () => {
    for (const declared of [undefined, '', '  ', '\\', 'ISO_IR 999', 'constructor', 'utf-16']) {
      expect(characterSetFor(declared), declared).to.equal(LATIN1);
      expect(characterSetFor(declared, { charset: 'ISO_IR 192' }), declared).to.equal(UTF8);
    }
  });

  it("is the node's set under ISO_IR 6", () => {
    const set = characterSetFor('ISO_IR 6', { charset: 'windows-1251' });
    expect(set.decode(Buffer.from('d2e5f1f2', 'hex'), 'PN')).to.equal('Тест');
  });

  it("is the declared set unless the node's is forced", () => {
    expect(characterSetFor('ISO_IR 100', { charset: 'utf-8' })).to.equal(LATIN1);
    expect(characterSetFor('ISO_IR 100', { charset: 'utf-8', forceCharset: true })).to.equal(UTF8);
    expect(characterSetFor('ISO_IR 192', { charset: null, forceCharset: true })).to.equal(UTF8);
  });

  it('is cached, up to a limit', () => {
    const first = characterSetFor('ISO_IR 144');
    expect(characterSetFor('ISO_IR 144')).to.equal(first);
    for (let spaces = 1; spaces < 300; spaces++) characterSetFor('GBK' + ' '.repeat(spaces));
    expect(characterSetFor('ISO_IR 144')).to.not.equal(first);
  });
});

describe('the set to answer in', () => {
  const cyrillic = { charset: 'ISO_IR 144' };
  const cases = [
    ["the node's set first", ['Иван'], 'ISO_IR 192', cyrillic, 'ISO_IR 144'],
    ["then the request's", ['Jörg'], 'ISO_IR 101', cyrillic, 'ISO_IR 101'],
    ['then Latin-1', ['Søren'], 'ISO_IR 101', cyrillic, 'ISO_IR 100'],
    ['then UTF-8, for all the values together', ['Søren', 'Иван'], 'ISO_IR 101', cyrillic, 'ISO_IR 192'],
    ['none for ASCII, when none was asked for', ['Ann'], undefined, undefined, ''],
    ['a declared one for anything else', ['Jörg'], 'ISO_IR 6', undefined, 'ISO_IR 100'],
    ["not a node's set that has no term", ['Иван'], undefined, { charset: 'windows-1251' }, 'ISO_IR 192'],
    ['not an unknown term', ['Jörg'], 'MYSTERY', undefined, 'ISO_IR 100'],
    ['the standard spelling', ['张'], 'ISO 2022 GBK', undefined, 'GBK'],
    ['a restricted set, whatever the text', ['山'], 'ISO_IR 192', { ...cyrillic, restrictCharset: true }, 'ISO_IR 144'],
    ['as usual when restricted to no set', ['山'], undefined, { restrictCharset: true }, 'ISO_IR 192'],
  ];
  for (const [title, texts, requested, policy, term] of cases) {
    it(`is ${title}`, () => expect(responseCharacterSet(texts, requested, policy).term).to.equal(term));
  }

  it('is a restricted encoding with no term, labelled as the device labels it', () => {
    const policy = { charset: 'windows-1251', restrictCharset: true };
    const unlabelled = responseCharacterSet(['Тест'], undefined, policy);
    const mislabelled = responseCharacterSet(['Тест'], 'ISO_IR 100', { ...policy, forceCharset: true });
    expect([unlabelled.term, mislabelled.term]).to.deep.equal(['', 'ISO_IR 100']);
    for (const set of [unlabelled, mislabelled]) expect(set.encode('Тест', 'PN').toString('hex')).to.equal('d2e5f1f2');
  });
});

describe("a node's set", () => {
  it('may be any listed term, a combination or an encoding name', () => {
    const names = [
      ...CHARACTER_SETS.map(({ term }) => term),
      '\\iso_ir 87',
      'windows-1251',
      'KOI8-R',
      'shift_jis',
      'big5',
    ];
    expect(names.filter((name) => !isKnownCharacterSet(name))).to.deep.equal([]);
  });

  it('may not be unknown, or an encoding that changes ASCII', () => {
    const names = [
      '',
      ' ',
      '\\',
      'klingon',
      'ISO_IR 100\\klingon',
      'cp1251\\',
      'utf-16le',
      'utf-32',
      'utf-7',
      'base64',
      'hex',
      '__proto__',
    ];
    expect(names.filter(isKnownCharacterSet)).to.deep.equal([]);
  });
});

import { expect } from 'chai';
import fc from 'fast-check';
import { matcherFor, parseCriterion } from '../../dist/model/matching.js';
import { namesAgree } from '../../dist/model/names.js';
import { wildcardMatcher } from '../../dist/model/wildcard.js';

function matches(vr, wanted, stored) {
  const criterion = parseCriterion('Key', vr, wanted);
  return !criterion || matcherFor(criterion, vr)(stored);
}

/** By VR: the query, values that match it, and values that do not. */
const CASES = {
  LO: [
    ['', ['', 'x'], []],
    ['*', ['', 'x'], []],
    ['abc', ['abc', 'x\\abc'], ['ABC', 'abcd', '']],
    ['a?c', ['abc', 'a𠀀c'], ['ac', 'abbc', 'a\\c']],
    ['a*c', ['ac', 'abbc'], ['a\\c', 'acb']],
    ['a%_[.', ['a%_[.'], ['axy[.', 'a%_[x']],
    ['?*', ['x'], ['']],
    ['SE\\IR', ['SE\\IR'], ['SE', 'IR\\SE']],
  ],
  UI: [
    ['*', ['', '1.2'], []],
    ['1.2\\1.3', ['1.2', '1.3'], ['1.23', '']],
    ['1.*', [], ['1.2']],
  ],
  PN: [
    ['sample^one', ['SAMPLE^ONE', 'Sample^One^^^', 'SAMPLE^ONE=試^験'], ['SAMPLE^^ONE', 'SAMPLE', '']],
    ['SAMPLE^^', ['sample', 'SAMPLE^'], ['SAMPLE^ONE']],
    ['SAMPLE^*', ['SAMPLE', 'SAMPLE^ONE'], ['SAMPLES']],
    ['SAMPLE?', ['SAMPLES'], ['SAMPLE', 'SAMPLE^']],
    ['試^験', ['SAMPLE^ONE=試^験', '==試^験'], ['試']],
    ['SAMPLE=試', ['SAMPLE=試'], ['SAMPLE=験']],
    ['ΔΟΚΙΜΟΣ', ['δοκιμος'], ['δοκιμο']],
    ['ΔΟΚΙΜΟΣ*', ['δοκιμοσκοπος'], []],
    ['ОБРАЗЕЦ*', ['образец^один'], []],
    ['STRASSE', ['Straße'], []],
    ['STRA?E', ['Straße'], ['Strasse']],
    ['İLK', ['ilk'], []],
    ['É*', ['e\u0301te\u0301'], ['ete']],
  ],
  DA: [
    ['20250314', ['20250314'], ['20250315', '', 'unknown']],
    ['2025.03.14', ['20250314'], []],
    ['2025-03-14', ['20250314'], ['20250315']],
    ['20250301-20250314', ['20250301', '20250314'], ['20250228', '20250315']],
    ['20250314-', ['20250314', '20990101'], ['20250313', '', 'unknown']],
    ['-202503', ['20250331', '19000101'], ['20250401', '']],
    ['2024-2025', ['20240101', '20251231'], ['20260101']],
    ['20250315-20250314', [], ['20250314', '20250315']],
  ],
  TM: [
    ['-08', ['0830', '085959.999999', '00'], ['09', '']],
    ['0830', ['083000', '083059', '08:30:15'], ['0831']],
    ['120000.5-', ['120000.500', '13'], ['120000.4', '12']],
    ['08:00-09:00', ['0800', '090059'], ['0901']],
  ],
  DT: [['20250314-2025031412', ['20250314', '20250314125959.9+0100'], ['2025031413']]],
  DS: [
    ['1.5', ['1.50', '15e-1', '2\\1.5'], ['1.55', 'n/a', '']],
    ['0', ['0.0'], ['', '1\\']],
    ['0.5\\0.5', ['0.50\\.5'], ['0.5']],
    ['n/a', ['n/a'], ['1']],
  ],
};

describe('matching', () => {
  for (const [vr, cases] of Object.entries(CASES)) {
    for (const [wanted, yes, no] of cases) {
      it(`${vr} "${wanted}"`, () =>
        expect([...yes, ...no].filter((stored) => matches(vr, wanted, stored))).to.eql(yes));
    }
  }

  it('refuses an invalid date', () => {
    expect(() => parseCriterion('StudyDate', 'DA', 'yesterday')).to.throw('StudyDate is not a valid date or range');
  });

  it('treats wildcards as a regular expression would', () => {
    const over = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
    const agrees = (pattern, text) =>
      expect(wildcardMatcher(pattern)(text)).to.equal(
        new RegExp(`^${pattern.replaceAll('*', '.*').replaceAll('?', '.')}$`).test(text),
      );
    fc.assert(
      fc.property(over('ab*?'), over('ab'), (pattern, text) => void agrees(pattern, text)),
      { seed: 7, numRuns: 3000 },
    );
  });

  it('lets names agree only where one would find the other', () => {
    expect(namesAgree('Sample^One^', 'SAMPLE^ONE=試^験')).to.equal(true);
    expect(namesAgree('SAMPLE^ONE=試^験', 'SAMPLE^ONE=別^人')).to.equal(false);
    expect(namesAgree('SAMPLE^ONE', 'SAMPLE^*')).to.equal(false);
    expect(namesAgree('', 'SAMPLE')).to.equal(false);
  });
});

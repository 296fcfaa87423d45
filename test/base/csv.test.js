import { expect } from 'chai';
import fc from 'fast-check';
import { csvLine } from '../../dist/base/csv.js';

describe('a line of CSV', () => {
  it('quotes each cell, and keeps ordinary text', () => {
    expect(csvLine(['a "b", c', 'Müller-1', '=1+1'])).to.equal(`"a ""b"", c","Müller-1","'=1+1"\r\n`);
  });

  it('has no cell that starts a formula, at whichever separator a spreadsheet splits', () => {
    const cell = fc.string({ unit: fc.constantFrom(...'=+-@＝;,"\t\r\n\u200b a') });
    const property = fc.property(fc.array(cell, { minLength: 1 }), (cells) => {
      for (const piece of csvLine(cells).split(/[;,\t\r\n]/)) expect(piece).not.to.match(/^[\s"\u200b]*[=+\-@＝]/);
    });
    fc.assert(property, { seed: 20, numRuns: 500 });
  });
});

import { expect } from 'chai';
import { SyntaxEvidence } from '../../dist/dicom/syntax-evidence.js';
import { Walker } from '../../dist/dicom/walker.js';
import { encapsulated, EXPLICIT, IMPLICIT, makeInstance } from '../support/instances.js';
import { compressed, hex } from '../transcode/fixtures.js';

function syntaxOf(label, fields) {
  const evidence = new SyntaxEvidence();
  new Walker(label, evidence).push(makeInstance(fields).data);
  return evidence.syntax(label);
}
const pixels = (start) => ({ PixelData: encapsulated(hex(start)) });

describe('the syntax that a data set shows', () => {
  const scan = (parameter) => `ffda 0008 010100 ${parameter} 0000`;
  for (const [suffix, start] of [
    [50, `ffd8 ffe0 0004 ffc3 ffc0 0002 ${scan('00')}`],
    [51, `ffd8 ffc1 0002 ${scan('00')}`],
    [57, `ffd8 ffc3 0002 ${scan('06')}`],
    [70, `ffd8 ffc3 0002 ${scan('01')}`],
    [80, `ffd8 fff7 0002 ${scan('00')}`],
    [81, `ffd8 fff7 0002 ${scan('02')}`],
    [91, 'ff4f ff51 0029 0000'],
    [203, 'ff4f ff51 0029 4000'],
    [112, 'ff0a 1810'],
    [100, '000001b3 2d0240 00'],
    [101, '000001b3 780438 00'],
    [102, Buffer.from('\0\0\0\x18ftypisomavc1').toString('hex')],
    [107, '00000001 40010c01'],
  ]) {
    it(`is .${suffix} for such a stream`, () => expect(syntaxOf(IMPLICIT, pixels(start))).to.equal(compressed(suffix)));
  }

  it('is the label where the stream is of its family, or is not known', () => {
    expect(syntaxOf(compressed(90), pixels('ff4f ff51 0029 0000'))).to.equal(compressed(90));
    expect(syntaxOf(compressed('103.1'), pixels('00000167'))).to.equal(compressed('103.1'));
    expect(syntaxOf(compressed(50), pixels('1234'))).to.equal(compressed(50));
    expect(syntaxOf(`${EXPLICIT}.98`, pixels('ff0a'))).to.equal(`${EXPLICIT}.98`);
  });

  it('does not follow an icon', () => {
    const icon = { IconImageSequence: [pixels('ff0a')] };
    expect(syntaxOf(EXPLICIT, icon)).to.equal(EXPLICIT);
    expect(syntaxOf(compressed(50), { ...icon, PixelData: undefined })).to.equal(compressed(50));
  });
});

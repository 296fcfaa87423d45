import { expect } from 'chai';
import fc from 'fast-check';
import { Dataset } from '../../dist/dicom/dataset.js';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { findTag, keywordOf, vrOf } from '../../dist/dicom/dictionary.js';
import { encodeDataset, encodeMessage } from '../../dist/dicom/encode.js';
import { groupEncoder } from '../../dist/dicom/group.js';
import { elements, SEEDED } from '../transcode/arbitraries.js';
import { BIG, build, expectFailure, EXPLICIT, hex, IMPLICIT } from '../transcode/fixtures.js';

describe('encoding', () => {
  const syntaxes = fc.constantFrom(IMPLICIT, EXPLICIT, BIG);

  it('writes in any syntax what was read from any other', () => {
    const holds = (source, from, to) => {
      const dataset = decodeDataset(build(from, source), from);
      expect(decodeDataset(encodeDataset(dataset, to), to)).to.deep.equal(dataset);
    };
    fc.assert(fc.property(elements({ odd: true }), syntaxes, syntaxes, holds), SEEDED);
  });

  it('sorts, pads and orders bytes', () => {
    const dataset = Dataset.of({ Rows: 258, PatientID: 'A', ReferencedStudySequence: [{ SOPInstanceUID: '1.2' }] });
    const expected = [
      ['ReferencedStudySequence', 'SQ', [[['SOPInstanceUID', 'UI', '1.2\0']]]],
      ['PatientID', 'LO', 'A '],
      ['Rows', 'US', 258],
    ];
    for (const syntax of [IMPLICIT, EXPLICIT, BIG])
      expect(encodeDataset(dataset, syntax)).to.deep.equal(build(syntax, expected));
  });

  it('keeps a value that is too long for its VR', () => {
    const list = Array.from({ length: 20_000 }, (_, at) => at).join('\\');
    for (const syntax of [EXPLICIT, BIG]) {
      const bytes = encodeDataset(Dataset.of({ SimpleFrameList: list }), syntax);
      expect(decodeDataset(bytes, syntax).text('SimpleFrameList') === list, syntax).to.equal(true);
    }
  });

  it('refuses a number that does not fit', async () => {
    for (const Rows of ['many', 70_000, 1.5])
      await expectFailure(() => encodeDataset(Dataset.of({ Rows }), EXPLICIT), 'invalid', /VR US/);
  });

  it('starts a group with its group length', () => {
    expect(groupEncoder(0, ['MessageID'])({ MessageID: 7 })).to.deep.equal(
      hex('00000000 04000000 0a000000 00001001 02000000 0700'),
    );
  });

  it('writes the elements of a meta group as it writes any others', () => {
    const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
    const values = {
      PrivateInformation: optional(fc.uint8Array().map((bytes) => Buffer.from(bytes))),
      TransferSyntaxUID: optional(fc.stringMatching(/^[0-9.]*$/)),
      ImplementationVersionName: optional(fc.string()),
    };
    const encode = groupEncoder(2, Object.keys(values));
    const property = fc.property(fc.record(values), (fields) => {
      const body = encodeDataset(Dataset.of(fields), EXPLICIT);
      const length = encodeDataset(Dataset.of({ FileMetaInformationGroupLength: body.length }), EXPLICIT);
      expect(encode(fields)).to.deep.equal(Buffer.concat([length, body]));
    });
    fc.assert(property, SEEDED);
  });

  it('declares the character set of a message that needs one', () => {
    for (const [PatientName, term] of [
      ['Smith', ''],
      ['Jörg', 'ISO_IR 100'],
      ['山田', 'ISO_IR 192'],
    ]) {
      const read = decodeDataset(encodeMessage(Dataset.of({ PatientName }), EXPLICIT), EXPLICIT);
      expect([read.text('PatientName'), read.text('SpecificCharacterSet')]).to.deep.equal([PatientName, term]);
    }
  });
});

describe('the dictionary', () => {
  it('finds a tag however it is typed', () => {
    for (const name of ['PatientID', '00100020', '0010,0020', '(0010,0020)'])
      expect(findTag(name)).to.equal(0x00100020);
    expect(findTag('constructor')).to.equal(undefined);
    expect(keywordOf(0x00100020)).to.equal('PatientID');
  });

  it('knows repeating groups, private creators and group lengths', () => {
    const tags = [0x60020010, 0x60023000, 0x00090010, 0x00091001, 0x00090000, 0x7fe00010, 0x00283006, 0x54001010];
    expect(tags.map(vrOf)).to.deep.equal(['US', 'OW', 'LO', 'UN', 'UL', 'OW', 'OW', 'OW']);
  });
});

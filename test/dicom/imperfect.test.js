import { expect } from 'chai';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { BIG, build, EXPLICIT, header, hex, IMPLICIT, ITEM, SEQUENCE_END, UNDEFINED } from '../transcode/fixtures.js';

describe('an imperfect data set', () => {
  /** Whatever comes first, the element after it must still be found. */
  function read(syntax, elements) {
    const dataset = decodeDataset(build(syntax, [...elements, ['SeriesInstanceUID', 'UI', '1.23']]), syntax);
    expect(dataset.text('SeriesInstanceUID')).to.equal('1.23');
    return dataset;
  }
  const ID = ['PatientID', 'LO', 'AB'];
  const idInside = (dataset, key = 'ReferencedStudySequence') =>
    dataset.items(key).map((item) => item.text('PatientID'));

  for (const syntax of [EXPLICIT, BIG]) {
    it(`has its UN sequences read in ${syntax}`, () => {
      for (const open of [true, false]) {
        expect(idInside(read(syntax, [['ReferencedStudySequence', 'UN', [[ID], [ID]], open]]))).to.deep.equal([
          'AB',
          'AB',
        ]);
      }
      expect(idInside(read(syntax, [[0x00091001, 'UN', [[ID]], true]]), 0x00091001)).to.deep.equal(['AB']);
    });

    it(`has known attributes read though they say UN in ${syntax}`, () => {
      const dataset = read(syntax, [
        ['PatientID', 'UN', 'AB'],
        ['Rows', 'UN', hex('0102')],
      ]);
      expect([dataset.text('PatientID'), dataset.number('Rows')]).to.deep.equal(['AB', 0x0201]);
    });
  }

  it('may be implicit inside an explicit syntax: wholly, in one element or in an item', () => {
    const implicit = build(IMPLICIT, [ID]);
    expect(decodeDataset(implicit, EXPLICIT).text('PatientID')).to.equal('AB');
    expect(read(EXPLICIT, [implicit]).text('PatientID')).to.equal('AB');
    expect(read(EXPLICIT, [['Modality', 'CS', 'CT'], implicit]).text('PatientID')).to.equal('AB');
    expect(idInside(read(EXPLICIT, [['ReferencedStudySequence', 'SQ', [[implicit]]]]))).to.deep.equal(['AB']);
  });

  it('may be explicit inside the implicit syntax', () => {
    expect(decodeDataset(build(EXPLICIT, [['Modality', 'CS', 'CT'], ID]), IMPLICIT).text('PatientID')).to.equal('AB');
  });

  it('may have a length whose bytes look like a VR', () => {
    const value = Buffer.alloc(hex('4f42').readUInt16LE());
    expect(read(IMPLICIT, [ID, [0x00111001, 'OB', value]]).get(0x00111001).value).to.deep.equal(value);
  });

  for (const [flaw, keyword, vr, value] of [
    ['an odd length', 'PatientName', 'PN', 'A^B'],
    ['an invalid UID', 'StudyInstanceUID', 'UI', '../01.x y'],
    ['an over-long value', 'AccessionNumber', 'SH', 'A'.repeat(5000)],
    ['a date with dots', 'StudyDate', 'DA', '2024.01.02'],
    ['a time with colons', 'StudyTime', 'TM', '10:11:12'],
    ['a word for a number', 'SeriesNumber', 'IS', 'none'],
    ['an empty Patient ID', 'PatientID', 'LO', ''],
    ['a class that nobody knows', 'SOPClassUID', 'UI', '9.9.99'],
  ]) {
    it(`keeps ${flaw}`, () => {
      for (const syntax of [IMPLICIT, EXPLICIT, BIG]) {
        const dataset = read(syntax, [[keyword, vr, value]]);
        expect([dataset.text(keyword), dataset.number(keyword)]).to.deep.equal([value, undefined]);
      }
    });
  }

  it('has no text where an element is absent, and loses padding of either kind', () => {
    const dataset = read(EXPLICIT, [
      ['SOPInstanceUID', 'UI', '1.2 '],
      ['Modality', 'CS', ' CT\0'],
    ]);
    expect(['PatientID', 'SOPInstanceUID', 'Modality'].map((key) => dataset.text(key))).to.deep.equal([
      '',
      '1.2',
      'CT',
    ]);
  });

  it('may have an unknown character set or VR', () => {
    const dataset = read(EXPLICIT, [
      ['SpecificCharacterSet', 'CS', 'KLINGON '],
      ['PatientName', '??', 'Jörg'],
    ]);
    expect(dataset.text('PatientName')).to.equal('Jörg');
  });

  it('may lack an item delimiter, or have an extra delimiter', () => {
    const [item, end] = [header(EXPLICIT, ITEM, '', UNDEFINED), header(EXPLICIT, SEQUENCE_END, '', 0)];
    const sequence = header(EXPLICIT, 'ReferencedStudySequence', 'SQ', UNDEFINED);
    expect(idInside(read(EXPLICIT, [sequence, item, ID, item, ID, end, end]))).to.deep.equal(['AB', 'AB']);
  });

  it('skips a malformed sequence of defined length', () => {
    const dataset = read(EXPLICIT, [['ReferencedStudySequence', 'SQ', 'not items at all']]);
    expect(dataset.get('ReferencedStudySequence')).to.nested.include({
      vr: 'UN',
      'value.offset': 12,
      'value.length': 16,
    });
  });

  it('may end in zeros', () => {
    for (const count of [1, 7, 8, 100]) {
      expect(decodeDataset(build(EXPLICIT, [ID, Buffer.alloc(count)]), EXPLICIT).text('PatientID')).to.equal('AB');
    }
  });
});

import { expect } from 'chai';
import fc from 'fast-check';
import { Failure } from '../../dist/base/errors.js';
import { Dataset } from '../../dist/dicom/dataset.js';
import { decodeDataset } from '../../dist/dicom/decode.js';
import { encodeDataset } from '../../dist/dicom/encode.js';
import { fromDicomJson, toDicomJson } from '../../dist/dicom/json.js';
import { VRS } from '../../dist/dicom/vr.js';
import { elements, SEEDED } from '../transcode/arbitraries.js';
import { build, expectFailure, EXPLICIT, hex } from '../transcode/fixtures.js';

describe('DICOM JSON', () => {
  const attribute = (keyword, value) => Object.values(toDicomJson(Dataset.of({ [keyword]: value })))[0];

  for (const [keyword, value, expected] of [
    [
      'PatientName',
      'Yamada^Tarou=山田^太郎',
      { vr: 'PN', Value: [{ Alphabetic: 'Yamada^Tarou', Ideographic: '山田^太郎' }] },
    ],
    ['OtherPatientNames', '==p\\\\A', { vr: 'PN', Value: [{ Phonetic: 'p' }, null, { Alphabetic: 'A' }] }],
    ['ImageType', 'A\\\\B', { vr: 'CS', Value: ['A', null, 'B'] }],
    ['PixelSpacing', '0.5\\-12', { vr: 'DS', Value: [0.5, -12] }],
    ['EchoNumbers', 'none\\0x10\\\\3', { vr: 'IS', Value: ['none', '0x10', null, 3] }],
    ['SelectorUVValue', '18446744073709551615', { vr: 'UV', Value: ['18446744073709551615'] }],
    ['FrameIncrementPointer', '00181063', { vr: 'AT', Value: ['00181063'] }],
    ['ImageComments', 'a\\b', { vr: 'LT', Value: ['a\\b'] }],
    ['EncapsulatedDocument', hex('0102'), { vr: 'OB', InlineBinary: 'AQI=' }],
    ['PatientID', '', { vr: 'LO' }],
    ['ContentSequence', [], { vr: 'SQ' }],
  ]) {
    it(`writes and reads ${keyword}`, () => {
      expect(attribute(keyword, value)).to.deep.equal(expected);
      const dataset = Dataset.of({ [keyword]: value });
      expect(fromDicomJson(toDicomJson(dataset))).to.deep.equal(dataset);
    });
  }

  it('declares UTF-8, drops group lengths and keeps tag order', () => {
    const dataset = Dataset.of({ SpecificCharacterSet: 'ISO_IR 100', StructureSetLabel: 'A' }).set(0x00080000, 18);
    expect(JSON.stringify(toDicomJson(dataset))).to.equal(
      '{"00080005":{"vr":"CS","Value":["ISO_IR 192"]},"30060002":{"vr":"SH","Value":["A"]}}',
    );
  });

  it('links to bulk data by its path', () => {
    const icon = new Dataset().set('PixelData', { offset: 0, length: 4, encapsulated: false, bigEndian: false });
    const dataset = Dataset.of({ IconImageSequence: [{}, icon] });
    const pixels = (options) => toDicomJson(dataset, options)['00880200'].Value[1]['7FE00010'];
    expect(pixels({ bulkDataUri: (path) => path.map((step) => step.toString(16)).join('/') })).to.deep.equal({
      vr: 'OW',
      BulkDataURI: '880200/1/7fe00010',
    });
    expect(pixels()).to.deep.equal({ vr: 'OW' });
  });

  it('loses nothing in a round trip', () => {
    const holds = (source) => {
      const dataset = decodeDataset(build(EXPLICIT, source), EXPLICIT);
      expect(fromDicomJson(JSON.parse(JSON.stringify(toDicomJson(dataset))))).to.deep.equal(dataset);
    };
    fc.assert(fc.property(elements(), holds), SEEDED);
  });

  it('takes a name as text and a missing vr, and shortens a long decimal', () => {
    const dataset = fromDicomJson({ '00100010': { Value: ['A^B'] }, '00101030': { vr: 'DS', Value: [1 / 3] } });
    expect([dataset.text('PatientName'), dataset.text('PatientWeight')]).to.deep.equal(['A^B', '0.33333333333333']);
  });

  it('names the attribute that is wrong', async () => {
    const nested = (depth) => (depth === 0 ? {} : { '0040A730': { vr: 'SQ', Value: [nested(depth - 1)] } });
    for (const [json, message] of [
      [[], /must be an object/],
      [{ PatientID: {} }, /"PatientID" is not the tag/],
      [{ '00100020': 'A' }, /PatientID \(0010,0020\) must be an object/],
      [{ '00100020': { vr: 'XX' } }, /PatientID.*unknown vr/],
      [{ '00100020': { vr: 'LO', Value: 'A' } }, /PatientID.*array/],
      [{ '00100020': { vr: 'LO', Value: ['A\\B'] } }, /PatientID.*VR LO/],
      [{ '00100010': { vr: 'PN', Value: [{ alphabetic: 'A' }] } }, /PatientName.*VR PN/],
      [{ '00280010': { vr: 'US', Value: [70_000] } }, /Rows.*VR US/],
      [{ '00420011': { vr: 'OB', InlineBinary: '!' } }, /EncapsulatedDocument.*base64/],
      [{ '00420011': { vr: 'OB', BulkDataURI: 'elsewhere' } }, /EncapsulatedDocument.*BulkDataURI/],
      [{ '00400100': { vr: 'SQ', Value: [{ '00080060': { Value: [1] } }] } }, /StepSequence.*item 1 > Modality/],
      [nested(129), /ContentSequence.*limit of 128/],
    ]) {
      await expectFailure(() => fromDicomJson(json), 'invalid', message);
    }
  });

  it('either refuses any JSON or gives a data set that can be encoded', () => {
    const holds = (vr, Value) => {
      let dataset;
      try {
        dataset = fromDicomJson({ '00091001': { vr, Value } });
      } catch (error) {
        return void expect(error).to.be.instanceOf(Failure);
      }
      expect(encodeDataset(dataset, EXPLICIT).length % 2).to.equal(0);
    };
    fc.assert(fc.property(fc.constantFrom(...VRS), fc.array(fc.jsonValue({ maxDepth: 1 }), { maxLength: 2 }), holds), {
      ...SEEDED,
      numRuns: 1000,
    });
  });
});

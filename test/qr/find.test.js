import { expect } from 'chai';
import { MODELS } from '../../dist/model/models.js';
import { find } from '../../dist/qr/find.js';
import { startArchive } from '../support/archive.js';
import { fillIndex } from '../support/fill.js';
import { BIG_ENDIAN, CT, encode, EXPLICIT, header, IMPLICIT, makeInstance, makeSeries } from '../support/instances.js';
import { Field, PATIENT_ROOT, PATIENT_STUDY, STUDY_ROOT } from '../support/peer.js';

const FILLED = 25_000;
const KEYS = {
  PATIENT: {
    PatientName: 'EVERY^KEY',
    PatientID: 'EK',
    IssuerOfPatientID: 'HERE',
    PatientBirthDate: '19600708',
    PatientBirthTime: '0102',
    PatientSex: 'O',
    MedicalRecordLocator: 'R4',
    OtherPatientIDs: 'OLD1\\OLD2',
  },
  STUDY: {
    StudyDate: '20250607',
    StudyTime: '141516',
    AccessionNumber: 'EK1',
    StudyID: '5',
    ReferringPhysicianName: 'REFERRING',
    StudyDescription: 'Head',
    AdmissionID: 'V2',
    Modality: 'MR',
    Manufacturer: 'Make',
    ManufacturerModelName: 'Type',
    InstitutionName: 'Ward',
    PerformingPhysicianName: 'PERFORMING',
    BodyPartExamined: 'HEAD',
    PatientAge: '064Y',
    RequestingPhysician: 'REQUESTING',
    NameOfPhysiciansReadingStudy: 'READING^ONE\\READING^TWO',
    StudyComments: 'Left\\right',
  },
  SERIES: {
    SeriesNumber: '2',
    SeriesDate: '20250608',
    SeriesTime: '1420',
    SeriesDescription: 'T2',
    TemporalPositionIdentifier: '3',
    AcquisitionNumber: '6',
    EchoNumbers: '2\\3',
    ContrastBolusAgent: 'Gd',
    BodyPartExamined: 'HEAD',
    FrameOfReferenceUID: '1.2.9',
    ScanningSequence: 'GR\\EP',
    StationName: 'ROOM4',
    ProtocolName: 'Knee',
    OperatorsName: 'OPERATOR',
    InstitutionalDepartmentName: 'Radiology',
    Laterality: 'L',
  },
  IMAGE: {
    SOPClassUID: CT,
    ImageType: 'DERIVED\\SECONDARY',
    InstanceNumber: '9',
    ContentDate: '20250609',
    ContentTime: '142001.5',
    SliceLocation: '-3.5',
    Rows: 260,
    Columns: 4,
    BitsAllocated: 16,
    NumberOfFrames: '1',
    SliceThickness: '2.5',
    PixelSpacing: '0.7\\0.8',
    SpacingBetweenSlices: '3',
    GantryDetectorTilt: '-1',
    TableHeight: '90',
    ImagePositionPatient: '1\\2\\3',
    WindowCenter: '35\\80',
    WindowWidth: '70\\200',
    ImageOrientationPatient: '1\\0\\0\\0\\1\\0',
    AcquisitionDate: '20250610',
    ViewPosition: 'AP',
    ImageLaterality: 'R',
    EchoNumbers: '2\\3',
  },
};
const blank = (keys) => Object.fromEntries(Object.keys(keys).map((keyword) => [keyword, '']));

describe('C-FIND', () => {
  const image = makeInstance(Object.assign({}, ...Object.values(KEYS)));
  let archive;
  before(async () => {
    const nodes = [
      { aeTitle: 'LATIN', charset: 'ISO_IR 100', restrictCharset: true },
      { aeTitle: 'CYRILLIC', charset: 'ISO_IR 144' },
    ];
    archive = await startArchive({
      nodes,
      extraAeTitles: 'SECOND',
      prepare: (parts) => fillIndex(parts, { studies: 10, instancesPerStudy: FILLED / 10 }),
    });
    await archive.store(image);
  });
  after(() => archive.close());

  const ask = (model, keys, options) =>
    archive.session([[model.find, EXPLICIT]], (peer) => peer.ask(model.find, Field.find, keys, options?.(peer)));

  for (const [level, keys] of Object.entries(KEYS)) {
    it(`returns and matches every ${level} key`, async () => {
      for (const syntax of [IMPLICIT, EXPLICIT, BIG_ENDIAN]) {
        const [match] = await archive.find(level, { ...blank(keys), PatientID: 'EK' }, { model: PATIENT_ROOT, syntax });
        expect(match).to.include(keys);
      }
      for (const [keyword, value] of Object.entries(keys)) {
        const count = async (wanted) =>
          (await archive.find(level, { PatientID: 'EK', [keyword]: wanted }, { model: PATIENT_ROOT })).length;
        const other = typeof value === 'number' ? 1 : /Date$/.test(keyword) ? '19990101' : '23';
        expect([await count(value), await count(other)], keyword).to.eql([1, 0]);
      }
    });
  }

  it('always gives the level, its unique keys and the called title, and other keys empty', async () => {
    const asked = {
      PatientName: 'EVERY*',
      PatientWeight: '50',
      Rows: '',
      ReferencedStudySequence: [{ ReferencedSOPInstanceUID: '' }],
    };
    expect(await archive.find('SERIES', asked, { called: 'SECOND' })).to.eql([
      {
        QueryRetrieveLevel: 'SERIES',
        RetrieveAETitle: 'SECOND',
        StudyInstanceUID: image.study,
        SeriesInstanceUID: image.series,
        PatientName: 'EVERY^KEY',
        PatientWeight: '',
        Rows: '',
        ReferencedStudySequence: [],
      },
    ]);
  });

  it('returns a private creator as it came, unless it is not text', async () => {
    const asked = {
      PatientID: 'EK',
      '00090010:LO': 'MAKER',
      '00091001:LO': 'x',
      '00110010:OB': { raw: Buffer.concat([header(0x00110010, 'OB', 0xffffffff), header(0xfffee0dd, '', 0)]) },
    };
    const [match] = await archive.find('STUDY', asked, { syntax: EXPLICIT });
    expect(match).to.deep.include({ '00090010:LO': 'MAKER', '00091001:LO': '', '00110010:OB': Buffer.alloc(0) });
  });

  it('answers A900 for a level that the model lacks, and for an invalid date', async () => {
    const cases = [
      [STUDY_ROOT, 'PATIENT'],
      [PATIENT_STUDY, 'SERIES'],
      [STUDY_ROOT, undefined],
      [STUDY_ROOT, 'STUDY', { StudyDate: 'today' }],
    ];
    for (const [model, QueryRetrieveLevel, keys] of cases) {
      const { pending, final } = await ask(model, { QueryRetrieveLevel, PatientID: '', ...keys });
      expect([pending.length, final.status]).to.eql([0, 0xa900]);
    }
  });

  it('writes each response in the first set that holds it', async () => {
    const names = { Ö: 'Größe', Я: 'Проба' };
    for (const [PatientID, PatientName] of Object.entries(names)) {
      await archive.store(
        makeInstance({
          SpecificCharacterSet: 'ISO_IR 192',
          PatientName,
          AccessionNumber: PatientID === 'Ö' ? 'L' : 'C',
        }),
      );
    }
    const answer = async (AccessionNumber, keys, calling) => {
      const [{ SpecificCharacterSet, PatientName }] = await archive.find(
        'STUDY',
        { AccessionNumber, PatientName: '', ...keys },
        { calling },
      );
      return [SpecificCharacterSet, PatientName];
    };
    const utf8 = { SpecificCharacterSet: 'ISO_IR 192' };
    expect(await answer('L')).to.eql(['ISO_IR 100', 'Größe']);
    expect(await answer('L', utf8)).to.eql(['ISO_IR 192', 'Größe']);
    expect(await answer('C')).to.eql(['ISO_IR 192', 'Проба']);
    expect(await answer('C', utf8, 'CYRILLIC')).to.eql([
      'ISO_IR 144',
      Buffer.from([0xbf, 0xe0, 0xde, 0xd1, 0xd0]).toString('latin1'),
    ]);
    expect(await answer('C', utf8, 'LATIN')).to.eql(['ISO_IR 100', '?????']);
  });

  it('reads a code that is in a local script, and declares the set that it returns it in', async () => {
    const BodyPartExamined = Buffer.from('b3c0c3b4cc', 'hex');
    await archive.store(makeInstance({ SpecificCharacterSet: 'ISO_IR 144', PatientID: 'CODE', BodyPartExamined }));
    const expected = { SpecificCharacterSet: 'ISO_IR 192', BodyPartExamined: 'ГРУДЬ' };
    for (const keys of [expected, { PatientID: 'CODE', BodyPartExamined: '' }])
      expect((await archive.find('SERIES', keys))[0]).to.include(expected);
  });

  it('takes a lone * as universal for every key, also for a binary one that is sent as text', async () => {
    const { sop } = makeInstance();
    await archive.store(makeInstance({ SOPInstanceUID: sop }));
    const keys = Object.fromEntries(
      Object.values(KEYS)
        .flatMap(Object.entries)
        .filter(([, value]) => typeof value === 'string')
        .map(([keyword]) => [keyword, '*']),
    );
    expect(
      await archive.find('IMAGE', { ...keys, '00280010:CS': '*', SOPInstanceUID: sop }, { syntax: EXPLICIT }),
    ).to.have.length(1);
    // The two bytes of this number are a padded star.
    expect(await archive.find('IMAGE', { Rows: 8234, SOPInstanceUID: sop })).to.eql([]);
  });

  it('stops with FE00 on C-CANCEL', async () => {
    const { pending, final } = await ask(STUDY_ROOT, { QueryRetrieveLevel: 'IMAGE', ...blank(KEYS.IMAGE) }, (peer) => {
      let asked = false;
      return { onMessage: () => (asked ||= !peer.cancel(STUDY_ROOT.find)) };
    });
    expect(final.status).to.equal(0xfe00);
    expect(pending.length).to.be.below(FILLED);
  });

  it('obeys a C-CANCEL even among matches that are in memory already', async () => {
    const cancel = new AbortController();
    const body = { bytes: async () => encode({ QueryRetrieveLevel: 'IMAGE' }) };
    const request = { body, context: { syntax: EXPLICIT }, cancelled: cancel.signal };
    const session = { node: {}, caller: { name: 'CLIENT', address: '127.0.0.1' }, calledTitle: 'FILMROOM' };
    const statuses = [];
    for await (const { status } of find(request, session, MODELS[0], archive.parts)) {
      // A socket is read no sooner than this.
      if (statuses.push(status) === 1) setImmediate(() => cancel.abort());
    }
    expect([statuses.at(-1), statuses.length < 100]).to.eql([0xfe00, true]);
  });

  it('holds matches back for a reader that does not read, and stores meanwhile', async () => {
    const reader = await archive.associate([[STUDY_ROOT.find, EXPLICIT]]);
    // Responses this wide fill the sockets' buffers long before the last match.
    const wide = Object.fromEntries(
      Array.from({ length: 500 }, (_, at) => [`${(0x00091000 + at).toString(16)}:UT`, '']),
    );
    reader.request(
      1,
      { CommandField: Field.find, AffectedSOPClassUID: STUDY_ROOT.find },
      { QueryRetrieveLevel: 'IMAGE', ...wide },
    );
    await reader.receive();
    await archive.store(makeSeries(20));
    reader.cancel(STUDY_ROOT.find);
    let count = 0;
    let response;
    while ((response = await reader.receive()).status === 0xff00) count++;
    expect([response.status, count < FILLED / 2]).to.eql([0xfe00, true]);
    await reader.release();
  });
});

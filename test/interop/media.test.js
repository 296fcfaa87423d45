import { join } from 'node:path';
import { expect } from 'chai';
import { filmroom, run } from '../support/archive.js';
import { CT, makeInstance, STORAGE, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { scratchFolder } from '../support/scratch.js';

const code = (CodeValue) => [{ CodeValue, CodingSchemeDesignator: 'DCM', CodeMeaning: 'A code' }];
const references = [{ ReferencedSOPClassUID: CT, ReferencedSOPInstanceUID: uid() }];
const REFERRED = [{ SeriesInstanceUID: uid(), ReferencedImageSequence: references, ReferencedSOPSequence: references }];

/** By the end of the class UID: the record type, and what the instance has beyond an image's keys. */
const CLASSES = {
  2: ['IMAGE', { SpecificCharacterSet: 'ISO_IR 192', PatientName: 'ТЕСТ^ОДИН', StudyDescription: 'é'.repeat(10) }],
  7: ['IMAGE', { PatientID: '', StudyDate: '2025.03.14', StudyTime: '9:30', InstanceNumber: 'first', Modality: 'ot' }],
  6.1: ['IMAGE', { StudyDate: '', AccessionNumber: 'A'.repeat(30), PatientSex: 'male', PixelSpacing: '1' }],
  4.2: [
    'SPECTROSCOPY',
    { ImageType: 'ORIGINAL\\PRIMARY', ReferencedImageEvidenceSequence: [{ ReferencedSeriesSequence: REFERRED }] },
  ],
  '9.1.1': ['WAVEFORM'],
  11.1: ['PRESENTATION', { ReferencedSeriesSequence: REFERRED }],
  66: ['RAW DATA'],
  66.1: ['REGISTRATION'],
  66.2: ['FIDUCIAL'],
  66.5: ['SURFACE'],
  67: ['VALUE MAP'],
  '77.1.5.3': ['STEREOMETRIC'],
  78.1: ['MEASUREMENT'],
  88.11: ['SR DOCUMENT'],
  88.33: [
    'SR DOCUMENT',
    {
      VerificationFlag: 'VERIFIED',
      VerifyingObserverSequence: [{ VerificationDateTime: '20250314100000' }],
      ConceptNameCodeSequence: code('126000'),
      ContentSequence: [
        {
          RelationshipType: 'HAS CONCEPT MOD',
          ValueType: 'CODE',
          ConceptNameCodeSequence: code('121049'),
          ConceptCodeSequence: code('1'),
        },
      ],
    },
  ],
  88.59: ['KEY OBJECT DOC', { ConceptNameCodeSequence: code('113000') }],
  104.1: ['ENCAP DOC'],
  481.2: ['RT DOSE', { DoseSummationType: 'PLAN' }],
  481.3: ['RT STRUCTURE SET'],
  481.4: ['RT TREAT RECORD'],
  481.5: ['RT PLAN'],
};

describe('an exported file set', () => {
  let dicomdir;
  before(async () => {
    const parts = await openParts();
    for (const [suffix, [, fields]] of Object.entries(CLASSES))
      await parts.store(makeInstance({ SOPClassUID: STORAGE + suffix, ...fields }));
    await parts.close();
    const { dataDir, databaseUrl } = parts.settings;
    dicomdir = join(scratchFolder(), 'DICOMDIR');
    expect(await filmroom(['export', join(dicomdir, '..'), 'PatientID=*'], { dataDir, databaseUrl })).to.include({
      code: 0,
    });
  });

  it('has no error for dciodvfy, whatever its instances lack', async () => {
    const lines = (await run('dciodvfy', [dicomdir])).stderr.split('\n');
    expect(lines).to.include('BasicDirectory');
    expect(lines.filter((line) => /Error/.test(line))).to.eql([]);
  });

  it('has offsets that dcdirdmp can follow to every instance', async () => {
    const { stdout, stderr } = await run('dcdirdmp', [dicomdir]);
    expect((stdout + stderr).match(/-> DICOM/g)).to.have.length(Object.keys(CLASSES).length);
  });

  it('has the record type of each class for DCMTK', async () => {
    const { stdout } = await run('dcmdump', ['+P', 'DirectoryRecordType', dicomdir]);
    const types = [...stdout.matchAll(/\[(.+?)\]/g)].map(([, type]) => type);
    expect(types.filter((type) => !/^(PATIENT|STUDY|SERIES)$/.test(type))).to.eql(
      Object.values(CLASSES).map(([type]) => type),
    );
  });
});

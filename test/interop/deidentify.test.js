import { expect } from 'chai';
import { ctStudy } from '../../dist/demo/exams/ct.js';
import { mrStudy } from '../../dist/demo/exams/mr.js';
import { filmroom, run } from '../support/archive.js';
import { readExport } from '../support/deidentified.js';
import { changed, decode, EXPLICIT, makeInstance, STORAGE, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { scratchFolder } from '../support/scratch.js';

const refer = ({ sopClass, sop }) => ({ ReferencedSOPClassUID: sopClass, ReferencedSOPInstanceUID: sop });
const pick = (fields, keywords) => Object.fromEntries(keywords.split(' ').map((name) => [name, fields[name]]));
const NO_IMAGE = pick(
  {},
  'SamplesPerPixel PhotometricInterpretation Rows Columns BitsAllocated BitsStored HighBit PixelRepresentation PixelData',
);

/** The first slice of a demo study, with attributes for which the table offers a choice. */
function slice([{ data }]) {
  const fields = decode(data);
  return makeInstance(
    {
      ...fields,
      StationName: 'ROOM1',
      OperatorsName: 'SAMPLE^OPERATOR',
      DeviceSerialNumber: '17',
      ProtocolName: 'Routine',
      AcquisitionDate: fields.StudyDate,
      ReferencedStudySequence: [refer({ sopClass: '1.2.840.10008.3.1.2.3.1', sop: fields.StudyInstanceUID })],
      ReferencedPerformedProcedureStepSequence: [refer({ sopClass: '1.2.840.10008.3.1.2.3.3', sop: uid() })],
    },
    EXPLICIT,
  );
}

/** A structure set on a CT slice, a plan on that, and its dose. */
function radiotherapy(ct) {
  const frame = ct.fields.FrameOfReferenceUID;
  const shared = {
    ...pick(
      ct.fields,
      'SpecificCharacterSet PatientName PatientID PatientBirthDate PatientSex StudyInstanceUID StudyDate StudyTime StudyID AccessionNumber ReferringPhysicianName Manufacturer OperatorsName FrameOfReferenceUID',
    ),
    PositionReferenceIndicator: '',
  };
  const images = { ContourImageSequence: [refer(ct)] };
  const study = refer({ sopClass: '1.2.840.10008.3.1.2.3.1', sop: ct.study });
  const structures = makeInstance({
    ...shared,
    ...NO_IMAGE,
    SOPClassUID: `${STORAGE}481.3`,
    Modality: 'RTSTRUCT',
    StructureSetLabel: 'Lung',
    StructureSetDate: '20250314',
    StructureSetTime: '1000',
    ReferencedFrameOfReferenceSequence: [
      {
        FrameOfReferenceUID: frame,
        RTReferencedStudySequence: [
          { ...study, RTReferencedSeriesSequence: [{ SeriesInstanceUID: ct.series, ...images }] },
        ],
      },
    ],
    StructureSetROISequence: [
      { ROINumber: 1, ReferencedFrameOfReferenceUID: frame, ROIName: 'PTV', ROIGenerationAlgorithm: 'MANUAL' },
    ],
    ROIContourSequence: [
      {
        ReferencedROINumber: 1,
        ContourSequence: [
          { ...images, ContourGeometricType: 'POINT', NumberOfContourPoints: 1, ContourData: '1\\2\\3' },
        ],
      },
    ],
    RTROIObservationsSequence: [
      { ObservationNumber: 1, ReferencedROINumber: 1, RTROIInterpretedType: 'PTV', ROIInterpreter: 'SAMPLE^TWO' },
    ],
  });
  const plan = makeInstance({
    ...shared,
    ...NO_IMAGE,
    SOPClassUID: `${STORAGE}481.5`,
    Modality: 'RTPLAN',
    RTPlanLabel: 'Plan 1',
    RTPlanDate: '20250315',
    RTPlanTime: '1100',
    RTPlanGeometry: 'PATIENT',
    ReferencedStructureSetSequence: [refer(structures)],
    ApprovalStatus: 'APPROVED',
    ReviewDate: '20250316',
    ReviewTime: '1200',
    ReviewerName: 'SAMPLE^THREE',
  });
  const dose = makeInstance({
    ...shared,
    ...pick(ct.fields, 'PixelSpacing ImageOrientationPatient ImagePositionPatient SliceThickness'),
    SOPClassUID: `${STORAGE}481.2`,
    Modality: 'RTDOSE',
    DoseUnits: 'GY',
    DoseType: 'PHYSICAL',
    DoseSummationType: 'PLAN',
    DoseGridScaling: '0.01',
    ReferencedRTPlanSequence: [refer(plan)],
  });
  return [structures, plan, dose];
}

/** Every value of these attributes, at any depth. */
function valuesIn(fields, keywords) {
  return Object.entries(fields).flatMap(([keyword, value]) =>
    Array.isArray(value)
      ? value.flatMap((item) => valuesIn(item, keywords))
      : keywords.includes(keyword)
        ? [value]
        : [],
  );
}

describe('de-identified CT, MR and RT objects', () => {
  let settings, errorsBefore, original;

  async function exported(...flags) {
    const folder = scratchFolder();
    expect(await filmroom(['export', folder, 'PatientID=*', ...flags], settings)).to.include({ code: 0 });
    const { paths, datasets } = readExport(folder);
    const errors = [];
    for (const path of [...paths, `${folder}/DICOMDIR`]) {
      const lines = (await run('dciodvfy', [path])).stderr.split('\n');
      const iod = lines.find((line) => /^(CTImage|MRImage|RT\w+|BasicDirectory)$/.test(line));
      expect(iod, lines.join('\n')).to.be.a('string');
      errors.push(...lines.filter((line) => /Error/.test(line)).map((line) => `${iod}: ${line}`));
    }
    return {
      errors,
      datasets: datasets.sort(
        (a, b) => a.Modality.localeCompare(b.Modality) || Object.keys(a).length - Object.keys(b).length,
      ),
    };
  }

  /** For each UID in the objects, where it first occurs among them. References resolve alike if this is equal. */
  function linksOf(datasets) {
    const keywords = [
      'SOPInstanceUID',
      'SeriesInstanceUID',
      'StudyInstanceUID',
      'FrameOfReferenceUID',
      'ReferencedFrameOfReferenceUID',
      'ReferencedSOPInstanceUID',
    ];
    const uids = datasets.flatMap((dataset) => valuesIn({ ...dataset, ReferencedStudySequence: [] }, keywords));
    return { uids, links: uids.map((each) => uids.indexOf(each)) };
  }

  before(async () => {
    const [ct, mr] = [slice(ctStudy()), slice(mrStudy())];
    const derived = changed(mr, {
      SOPInstanceUID: uid(),
      ReferencedImageSequence: [refer(mr)],
      SourceImageSequence: [refer(mr)],
    });
    const parts = await openParts();
    for (const instance of [ct, mr, derived, ...radiotherapy(ct)]) await parts.store(instance);
    await parts.close();
    settings = { dataDir: parts.settings.dataDir, databaseUrl: parts.settings.databaseUrl };
    ({ errors: errorsBefore, datasets: original } = await exported());
  });

  for (const flags of [[], ['--shift-dates'], ['--keep', 'dates,patient-characteristics,device,institution']]) {
    it(`have no new error for dciodvfy, and their references resolve, with ${flags.join(' ') || 'no option'}`, async () => {
      const { errors, datasets } = await exported('--deidentify', ...flags);
      expect(datasets).to.have.length(6);
      expect(errors.filter((error) => !errorsBefore.includes(error))).to.eql([]);
      const [before, after] = [linksOf(original), linksOf(datasets)];
      expect(after.links).to.eql(before.links);
      expect(after.uids.filter((each) => before.uids.includes(each))).to.eql([]);
      const dose = datasets.find(({ Modality }) => Modality === 'RTDOSE');
      const plan = datasets.find(({ Modality }) => Modality === 'RTPLAN');
      expect(dose.ReferencedRTPlanSequence[0].ReferencedSOPInstanceUID).to.equal(plan.SOPInstanceUID);
    });
  }
});

/** The DICOMDIR record types, their keys, and the record type of each SOP class. */

/** A kind of directory record and its keys (PS3.3 F.5). */
export interface RecordType {
  name: string;
  /** Type 1: must have a value. */
  required: string[];
  /** Type 2: present, perhaps empty. */
  present: string[];
  /** Types 1C and 3: only where the instance has a value. */
  optional: string[];
}

function type(name: string, required = '', present = '', optional = ''): RecordType {
  const words = (text: string) => text.split(' ').filter(Boolean);
  return { name, required: words(required), present: words(present), optional: words(optional) };
}

const CONTENT = 'InstanceNumber ContentDate ContentTime';
const DESCRIPTION = 'ContentDescription ContentCreatorName';
/** With the Content Identification Macro (PS3.3 10.9). */
const labelled = (name: string) => type(name, `${CONTENT} ContentLabel`, DESCRIPTION);

// Most optional keys of these four are among those that the general purpose profiles add (PS3.11 D.3.3.1, H.3.3.1).
export const PATIENT = type('PATIENT', 'PatientID', 'PatientName', 'IssuerOfPatientID PatientBirthDate PatientSex');
export const STUDY = type('STUDY', 'StudyDate StudyTime StudyID StudyInstanceUID', 'StudyDescription AccessionNumber');
export const SERIES = type(
  'SERIES',
  'Modality SeriesInstanceUID SeriesNumber',
  '',
  'SeriesDescription InstitutionName InstitutionAddress PerformingPhysicianName',
);
const IMAGE = type(
  'IMAGE',
  'InstanceNumber',
  '',
  `ImageType ReferencedImageSequence Rows Columns NumberOfFrames PixelSpacing FrameOfReferenceUID ImagePositionPatient ImageOrientationPatient`,
);

const ROOT = '1.2.840.10008.5.1.4.1.1.';

/** By what follows the storage root in the class UID. The first that fits counts. */
const LEAVES: [RegExp, RecordType][] = [
  [/^481\.2$/, type('RT DOSE', 'InstanceNumber DoseSummationType')],
  [/^481\.3$/, type('RT STRUCTURE SET', 'InstanceNumber StructureSetLabel', 'StructureSetDate StructureSetTime')],
  [/^481\.[58]$/, type('RT PLAN', 'InstanceNumber RTPlanLabel', 'RTPlanDate RTPlanTime')],
  [/^481\.[4679]$/, type('RT TREAT RECORD', 'InstanceNumber', 'TreatmentDate TreatmentTime')],
  [
    /^481\.(1\d|2[0125])$/,
    type('RADIOTHERAPY', 'InstanceNumber', DESCRIPTION, 'UserContentLabel UserContentLongLabel'),
  ],
  [
    /^(11\.\d+|131)$/,
    type(
      'PRESENTATION',
      'InstanceNumber ContentLabel PresentationCreationDate PresentationCreationTime',
      DESCRIPTION,
      'ReferencedSeriesSequence BlendingSequence',
    ),
  ],
  [/^9\.\d(\.\d+)?$/, type('WAVEFORM', CONTENT)],
  [/^88\.59$/, type('KEY OBJECT DOC', `${CONTENT} ConceptNameCodeSequence`, '', 'ContentSequence')],
  [
    /^(88\.\d+|78\.6|79\.1)$/,
    type(
      'SR DOCUMENT',
      `${CONTENT} CompletionFlag VerificationFlag ConceptNameCodeSequence`,
      '',
      'VerificationDateTime ContentSequence',
    ),
  ],
  [
    /^4\.2$/,
    type(
      'SPECTROSCOPY',
      `${CONTENT} ImageType NumberOfFrames Rows Columns DataPointRows DataPointColumns`,
      '',
      'ReferencedImageEvidenceSequence',
    ),
  ],
  [/^66$/, type('RAW DATA', 'ContentDate ContentTime', 'InstanceNumber')],
  [/^66\.[13]$/, labelled('REGISTRATION')],
  [/^66\.2$/, labelled('FIDUCIAL')],
  [/^66\.5$/, labelled('SURFACE')],
  [/^66\.6$/, labelled('TRACT')],
  [/^67$/, labelled('VALUE MAP')],
  [/^(78\.\d|80\.1)$/, labelled('MEASUREMENT')],
  [/^91\.1$/, labelled('ANNOTATION')],
  [/^68\.[12]$/, type('SURFACE SCAN', 'ContentDate ContentTime')],
  [/^77\.1\.5\.3$/, type('STEREOMETRIC', 'InstanceNumber ContentLabel', DESCRIPTION)],
  [/^90\.1$/, type('ASSESSMENT', 'InstanceNumber InstanceCreationDate', 'InstanceCreationTime')],
  [
    /^104\.\d+$/,
    type(
      'ENCAP DOC',
      'InstanceNumber MIMETypeOfEncapsulatedDocument',
      'ContentDate ContentTime DocumentTitle ConceptNameCodeSequence',
      'HL7InstanceIdentifier',
    ),
  ],
];

/** A class with no record type of its own is listed as an image, which every reader shows. */
export function recordTypeOf(sopClassUid: string): RecordType {
  if (/^1\.2\.840\.10008\.5\.1\.4\.34\.(7|10)$/.test(sopClassUid)) return type('PLAN');
  const suffix = sopClassUid.startsWith(ROOT) ? sopClassUid.slice(ROOT.length) : '';
  return LEAVES.find(([pattern]) => pattern.test(suffix))?.[1] ?? IMAGE;
}

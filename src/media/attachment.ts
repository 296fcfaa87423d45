/** Makes a PDF or a photograph into a DICOM instance of a stored study, in a series of its own. */

import { Failure } from '../base/errors.js';
import { VERSION } from '../base/version.js';
import { Dataset, type Fields } from '../dicom/dataset.js';
import { tagOf, vrOf } from '../dicom/dictionary.js';
import { encodeMessage, encodeOneFragment } from '../dicom/encode.js';
import { EXPLICIT_LITTLE } from '../dicom/syntaxes.js';
import { MANUFACTURER, newUid, SopClass } from '../dicom/uids.js';
import { PERSON_KEYS, type Values } from '../model/keys.js';
import { problemWith } from '../model/typed-values.js';
import { photographTypeOf, readPhotograph, type Photograph } from '../transcode/index.js';

const PHOTOGRAPHIC_IMAGE = '1.2.840.10008.5.1.4.1.1.77.1.4';
const JPEG_BASELINE = '1.2.840.10008.1.2.4.50';

export interface Attachment {
  kind: 'PDF' | 'photograph';
  syntax: string;
  /** The data set. */
  data: Buffer;
}

export interface Placement {
  /** The study's values as the index has them, which are those after any edit. */
  study: Values;
  seriesNumber: number;
  title: string;
}

/** Copied even if they are invalid, since they decide which study the instance joins. */
const IDENTITY = [...PERSON_KEYS, 'StudyInstanceUID'];
const DESCRIPTIVE = [
  'PatientSex',
  'StudyDate',
  'StudyTime',
  'StudyID',
  'AccessionNumber',
  'ReferringPhysicianName',
  'StudyDescription',
];
/** The others are of type 1 or 2, and are there even when empty. */
const OPTIONAL = ['IssuerOfPatientID', 'StudyDescription'];

function studyFields(study: Values): Fields {
  const fields: Fields = {};
  for (const keyword of [...IDENTITY, ...DESCRIPTIVE]) {
    const held = study[keyword] ?? '';
    const value = IDENTITY.includes(keyword) || !problemWith(keyword, vrOf(tagOf(keyword)), held) ? held : '';
    if (value || !OPTIONAL.includes(keyword)) fields[keyword] = value;
  }
  return fields;
}

function commonFields({ study, seriesNumber, title }: Placement): Fields {
  const [date, time] = new Date().toLocaleString('sv').replace(/[-:]/g, '').split(' ');
  return {
    ...studyFields(study),
    SOPInstanceUID: newUid(),
    InstanceCreationDate: date,
    InstanceCreationTime: time,
    SeriesInstanceUID: newUid(),
    SeriesNumber: seriesNumber,
    SeriesDate: date,
    SeriesTime: time,
    SeriesDescription: title,
    InstanceNumber: 1,
    Manufacturer: MANUFACTURER,
    SoftwareVersions: VERSION,
  };
}

/** PS3.3 A.45.1. When the document was written is not known. */
function pdfFields(file: Buffer, title: string): Fields {
  return {
    SOPClassUID: SopClass.EncapsulatedPdf,
    Modality: 'DOC',
    ConversionType: 'WSD',
    ContentDate: '',
    ContentTime: '',
    AcquisitionDateTime: '',
    BurnedInAnnotation: 'YES',
    DocumentTitle: title,
    ConceptNameCodeSequence: [],
    MIMETypeOfEncapsulatedDocument: 'application/pdf',
    EncapsulatedDocument: file,
    EncapsulatedDocumentLength: file.length,
  };
}

/** PS3.3 A.32.4. */
function photographFields({ rows, columns, photometric, lossy }: Photograph): Fields {
  const grey = photometric === 'MONOCHROME2';
  return {
    SOPClassUID: PHOTOGRAPHIC_IMAGE,
    Modality: 'XC',
    ImageType: 'ORIGINAL\\PRIMARY',
    Laterality: '',
    PatientOrientation: '',
    AcquisitionContextSequence: [],
    Rows: rows,
    Columns: columns,
    SamplesPerPixel: grey ? 1 : 3,
    PlanarConfiguration: grey ? undefined : 0,
    PhotometricInterpretation: photometric,
    ...{ BitsAllocated: 8, BitsStored: 8, HighBit: 7, PixelRepresentation: 0 },
    ...(grey && { WindowCenter: 128, WindowWidth: 256 }),
    LossyImageCompression: lossy ? '01' : '00',
    LossyImageCompressionMethod: lossy ? 'ISO_10918_1' : undefined,
  };
}

/** PDF readers accept the header anywhere in the first KiB, which is also where a DICOM file of a PDF may have it. */
function isPdf(file: Buffer): boolean {
  if (!file.subarray(0, 1024).includes('%PDF-') || file.toString('latin1', 128, 132) === 'DICM') return false;
  if (!file.includes('%%EOF')) throw new Failure('invalid', 'The PDF is cut short');
  return true;
}

/** The file's content decides what it is. Throws, with the reason, if it is neither. */
export async function makeAttachment(file: Buffer, placement: Placement): Promise<Attachment> {
  const common = commonFields(placement);
  if (photographTypeOf(file)) {
    const photograph = await readPhotograph(file);
    const { bytes, encapsulated } = photograph;
    const dataset = Dataset.of({ ...common, ...photographFields(photograph) });
    if (!encapsulated) dataset.set('PixelData', Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), 'OB');
    const syntax = encapsulated ? JPEG_BASELINE : EXPLICIT_LITTLE;
    const elements = encodeMessage(dataset, syntax);
    return {
      kind: 'photograph',
      syntax,
      data: encapsulated ? Buffer.concat([elements, encodeOneFragment(bytes)]) : elements,
    };
  }
  if (!isPdf(file))
    throw new Failure('invalid', 'Only a PDF, JPEG or PNG file can be attached. Upload takes DICOM files.');
  const dataset = Dataset.of({ ...common, ...pdfFields(file, placement.title) });
  return { kind: 'PDF', syntax: EXPLICIT_LITTLE, data: encodeMessage(dataset, EXPLICIT_LITTLE) };
}

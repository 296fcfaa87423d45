/** Builds the demo's instances, with the modules that they all share (PS3.3 C.7). */

import { endianness } from 'node:os';
import { characterSetFor } from '../charset/index.js';
import { Dataset, type Fields } from '../dicom/dataset.js';
import { encodeDataset } from '../dicom/encode.js';
import type { Identity } from '../dicom/part10.js';
import { EXPLICIT_LITTLE } from '../dicom/syntaxes.js';
import { newUid } from '../dicom/uids.js';

export interface DemoInstance extends Identity {
  /** The data set, without a meta group. */
  data: Buffer;
  /** The device that it comes from. */
  callingTitle: string;
}

/** The local date, this many days ago. */
export function dateBefore(days: number): string {
  const date = new Date();
  date.setDate(date.getDate() - days);
  return String(date.getFullYear() * 10_000 + (date.getMonth() + 1) * 100 + date.getDate());
}

export function newStudy(daysAgo: number, time: string, fields: Fields): Fields {
  const date = dateBefore(daysAgo);
  return {
    StudyInstanceUID: newUid(),
    StudyID: '1',
    StudyDate: date,
    StudyTime: time,
    SeriesDate: date,
    SeriesTime: time,
    ContentDate: date,
    ContentTime: time,
    ReferringPhysicianName: '',
    InstitutionName: 'Filmroom demo',
    Manufacturer: 'Filmroom',
    QualityControlSubject: 'YES',
    ...fields,
  };
}

/** Returns a function that makes the series' next instance. */
export function newSeries(callingTitle: string, sopClassUid: string, shared: Fields, syntax = EXPLICIT_LITTLE) {
  const series = { SOPClassUID: sopClassUid, SeriesInstanceUID: newUid(), StationName: callingTitle, ...shared };
  const charset = characterSetFor(Dataset.of(shared).text('SpecificCharacterSet'));
  let count = 0;
  return (fields: Fields, pixels?: Buffer | Uint16Array): DemoInstance => {
    const sopInstanceUid = newUid();
    const dataset = Dataset.of({ ...series, SOPInstanceUID: sopInstanceUid, InstanceNumber: ++count, ...fields });
    if (Buffer.isBuffer(pixels)) dataset.set('PixelData', pixels, 'OB');
    else if (pixels) dataset.set('PixelData', littleEndian(pixels), 'OW');
    return { sopClassUid, sopInstanceUid, syntax, callingTitle, data: encodeDataset(dataset, syntax, charset) };
  };
}

function littleEndian({ buffer }: Uint16Array): Buffer {
  return endianness() === 'LE' ? Buffer.from(buffer) : Buffer.from(buffer).swap16();
}

export function pixelFormat(width: number, height: number, bits: 8 | 16, photometric = 'MONOCHROME2'): Fields {
  const grey = photometric === 'MONOCHROME2';
  return {
    Columns: width,
    Rows: height,
    SamplesPerPixel: grey ? 1 : 3,
    PlanarConfiguration: grey ? undefined : 0,
    PhotometricInterpretation: photometric,
    BitsAllocated: bits,
    BitsStored: bits,
    HighBit: bits - 1,
    PixelRepresentation: 0,
  };
}

export function cine(frames: number, frameMs: number): Fields {
  return { NumberOfFrames: frames, FrameTime: frameMs, CineRate: 1000 / frameMs, FrameIncrementPointer: '00181063' };
}

export function code(CodeValue: string, CodingSchemeDesignator: string, CodeMeaning: string): Fields[] {
  return [{ CodeValue, CodingSchemeDesignator, CodeMeaning }];
}

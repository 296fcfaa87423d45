import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';

// Data sets built and read byte by byte, with none of the product's code.

const { nameMap } = createRequire(import.meta.url)('dcmjs').data.DicomMetaDictionary;

export const IMPLICIT = '1.2.840.10008.1.2';
export const EXPLICIT = '1.2.840.10008.1.2.1';
export const DEFLATED = '1.2.840.10008.1.2.1.99';
export const BIG_ENDIAN = '1.2.840.10008.1.2.2';
export const STORAGE = '1.2.840.10008.5.1.4.1.1.';
export const CT = `${STORAGE}2`;

const LONG = ['OB', 'OD', 'OF', 'OL', 'OV', 'OW', 'SQ', 'UC', 'UN', 'UR', 'UT'];
const dictionary = Object.values(nameMap).map(({ name, tag, vr }) => ({
  name: name.replace('RETIRED_', ''),
  tag: parseInt(tag.replace(/\W/g, ''), 16),
  vr: { ox: 'OW', xs: 'US', up: 'UL' }[vr] ?? vr,
}));
const byName = new Map(dictionary.map((entry) => [entry.name, entry]));
const byTag = new Map(dictionary.map((entry) => [entry.tag, entry]));

export const uid = () => `2.25.${BigInt(`0x${randomUUID().replaceAll('-', '')}`)}`;

function integer(value, size, syntax) {
  const bytes = Buffer.alloc(size);
  bytes[syntax === BIG_ENDIAN ? 'writeUIntBE' : 'writeUIntLE'](value, 0, size);
  return bytes;
}

export function header(tag, vr, length, syntax = EXPLICIT) {
  const number = (value, size) => integer(value, size, syntax);
  const start = [number(tag >>> 16, 2), number(tag & 0xffff, 2)];
  if (syntax === IMPLICIT || tag >>> 16 === 0xfffe) return Buffer.concat([...start, number(length, 4)]);
  const size = LONG.includes(vr) ? [Buffer.alloc(2), number(length, 4)] : [number(length, 2)];
  return Buffer.concat([...start, Buffer.from(vr), ...size]);
}

export const item = (body, syntax) => Buffer.concat([header(0xfffee000, '', body.length, syntax), body]);

/**
 * Keys are keywords, or `00091001:OB` for any tag and VR. Text goes out as UTF-8, a Buffer as it is, an array as a
 * sequence, `{ raw }` in place of the whole element, and undefined not at all.
 */
export function encode(fields, syntax = EXPLICIT) {
  const elements = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => ({ ...(byName.get(key) ?? { tag: parseInt(key, 16), vr: key.split(':')[1] }), value }));
  const encoded = elements
    .sort((a, b) => a.tag - b.tag)
    .map(({ tag, vr, value }) => {
      if (value.raw) return value.raw;
      let bytes = value;
      if (Array.isArray(value)) bytes = Buffer.concat(value.map((each) => item(encode(each, syntax), syntax)));
      else if (typeof value === 'number' && ['US', 'UL'].includes(vr))
        bytes = integer(value, vr === 'US' ? 2 : 4, syntax);
      else if (!Buffer.isBuffer(value)) bytes = Buffer.from(String(value));
      const padding = Buffer.alloc(bytes.length % 2, ['UI', 'OB', 'UN'].includes(vr) ? 0 : ' ');
      return Buffer.concat([header(tag, vr, bytes.length + padding.length, syntax), bytes, padding]);
    });
  return Buffer.concat(encoded);
}

/** The reverse of encode, for defined lengths. Text is UTF-8 under ISO_IR 192, and else Latin-1. */
export function decode(bytes, syntax = EXPLICIT, encoding = 'latin1') {
  const number = (at, size) => bytes[syntax === BIG_ENDIAN ? 'readUIntBE' : 'readUIntLE'](at, size);
  const fields = {};
  for (let at = 0; at < bytes.length;) {
    const tag = number(at, 2) * 0x10000 + number(at + 2, 2);
    const vr = syntax === IMPLICIT ? (byTag.get(tag)?.vr ?? 'UN') : bytes.toString('latin1', at + 4, at + 6);
    const [lengthAt, size] = syntax === IMPLICIT ? [4, 4] : LONG.includes(vr) ? [8, 4] : [6, 2];
    const start = at + lengthAt + size;
    at = Math.min(start + number(at + lengthAt, size), bytes.length);
    let value = bytes.subarray(start, at);
    if (vr === 'SQ') {
      value = [];
      for (let next = start; next < at; next += 8 + number(next + 4, 4)) {
        value.push(decode(bytes.subarray(next + 8, next + 8 + number(next + 4, 4)), syntax, encoding));
      }
    } else if (['US', 'UL'].includes(vr)) value = value.length > 0 ? number(start, vr === 'US' ? 2 : 4) : '';
    else if (!/^(O.|UN)$/.test(vr)) value = value.toString(encoding).replace(/[\0 ]+$/, '');
    if (tag === 0x00080005 && value === 'ISO_IR 192') encoding = 'utf8';
    fields[byTag.get(tag)?.name ?? `${tag.toString(16).padStart(8, '0')}:${vr}`] = value;
  }
  return fields;
}

export function encapsulated(...fragments) {
  const items = [Buffer.alloc(0), ...fragments].map((fragment) => item(fragment));
  return { raw: Buffer.concat([header(0x7fe00010, 'OB', 0xffffffff), ...items, header(0xfffee0dd, '', 0)]) };
}

/** A 4 by 4 CT image with new UIDs and a new Patient ID. */
export function makeInstance(given = {}, syntax = EXPLICIT) {
  const fields = {
    SOPClassUID: CT,
    SOPInstanceUID: uid(),
    StudyInstanceUID: uid(),
    SeriesInstanceUID: uid(),
    PatientID: randomUUID().slice(0, 13),
    PatientName: 'SAMPLE^ONE',
    StudyDate: '20250314',
    StudyTime: '093000',
    Modality: 'CT',
    SeriesNumber: 1,
    InstanceNumber: 1,
    SamplesPerPixel: 1,
    PhotometricInterpretation: 'MONOCHROME2',
    Rows: 4,
    Columns: 4,
    BitsAllocated: 16,
    BitsStored: 16,
    HighBit: 15,
    PixelRepresentation: 0,
    PixelData: Buffer.from(Array.from({ length: 32 }, (_, at) => at)),
    ...given,
  };
  const { SOPClassUID: sopClass, SOPInstanceUID: sop, StudyInstanceUID: study, SeriesInstanceUID: series } = fields;
  return { fields, sopClass, sop, study, series, syntax, data: encode(fields, syntax) };
}

export function makeSeries(count, given = {}, syntax = EXPLICIT) {
  const shared = { StudyInstanceUID: uid(), SeriesInstanceUID: uid(), PatientID: randomUUID().slice(0, 13), ...given };
  return Array.from({ length: count }, (_, at) => makeInstance({ InstanceNumber: at + 1, ...shared }, syntax));
}

/** The same instance with some values changed. */
export const changed = (instance, changes) => makeInstance({ ...instance.fields, ...changes }, instance.syntax);

export function part10({ sopClass, sop, syntax, data }) {
  const meta = encode({
    FileMetaInformationVersion: Buffer.from([0, 1]),
    MediaStorageSOPClassUID: sopClass,
    MediaStorageSOPInstanceUID: sop,
    TransferSyntaxUID: syntax,
    ImplementationClassUID: '2.25.7',
  });
  const length = encode({ FileMetaInformationGroupLength: meta.length });
  return Buffer.concat([Buffer.alloc(128), Buffer.from('DICM'), length, meta, data]);
}

/** The data set of a Part 10 file. */
export const bodyOf = (file) => file.subarray(144 + file.readUInt32LE(140));

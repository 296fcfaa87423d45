/** Takes the keys of a DICOMDIR record from an instance, and makes them valid. */

import { Dataset, isBulk, type Fields } from '../dicom/dataset.js';
import { isPrivate, tagOf, vrOf } from '../dicom/dictionary.js';
import { CHARSET_VRS, type Vr } from '../dicom/vr.js';
import { isDateOrTime, normaliseDateOrTime } from '../model/dates.js';
import type { TextTarget } from '../transcode/index.js';
import type { RecordType } from './record-types.js';

// The archive accepts instances with invalid values, but a strict reader gives up on a whole DICOMDIR for one bad key.
// So a record's keys are made valid; the files stay as they are.

const FORMS: Partial<Record<Vr, RegExp>> = {
  DA: /^[12]\d{3}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$/,
  TM: /^([01]\d|2[0-3])([0-5]\d([0-6]\d(\.\d{1,6})?)?)?$/,
  IS: /^[+-]?\d{1,9}$/,
  US: /^\d{1,4}$|^[1-5]\d{4}$|^6[0-4]\d{3}$/,
  UL: /^\d{1,9}$/,
  DS: /^(?=.{1,16}$)[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/,
};
const LONGEST: Partial<Record<Vr, number>> = { CS: 16, SH: 16, LO: 64, PN: 64, ST: 1024 };
const MULTIPLICITY: Record<string, number> = {
  ImageType: Infinity,
  PixelSpacing: 2,
  ImagePositionPatient: 3,
  ImageOrientationPatient: 6,
};
const ENUMERATED: Record<string, string[]> = {
  PatientSex: ['M', 'F', 'O'],
  CompletionFlag: ['PARTIAL', 'COMPLETE'],
  VerificationFlag: ['UNVERIFIED', 'VERIFIED'],
};

/** For a required key that the instance lacks. None of them can be mistaken for a real value. */
const PLACEHOLDERS: Fields = {
  DA: '19000101',
  TM: '000000',
  IS: '0',
  US: '0',
  UL: '0',
  Modality: 'OT',
  CompletionFlag: 'PARTIAL',
  VerificationFlag: 'UNVERIFIED',
  MIMETypeOfEncapsulatedDocument: 'application/octet-stream',
  ConceptNameCodeSequence: [{ CodeValue: 'UNKNOWN', CodingSchemeDesignator: '99FILMROOM', CodeMeaning: 'Unknown' }],
};

function validValue(value: string, vr: Vr): string {
  let text = isDateOrTime(vr) ? normaliseDateOrTime(value, vr) : value.replace(/\p{Cc}/gu, ' ');
  if (vr === 'CS') text = text.toUpperCase().replace(/[^A-Z0-9_ ]/g, '_');
  if (FORMS[vr]) return FORMS[vr].test(text) ? text : '';
  const cut = (part: string) => [...part].slice(0, LONGEST[vr]).join('').trimEnd();
  return vr === 'PN'
    ? text
        .split('=', 3)
        .map((group) => cut(group.split('^', 5).join('^')))
        .join('=')
    : cut(text);
}

function validText(keyword: string, text: string): string {
  const vr = vrOf(tagOf(keyword));
  const count = MULTIPLICITY[keyword] ?? 1;
  const values = (vr === 'ST' ? [text] : text.split('\\')).slice(0, count).map((value) => validValue(value, vr));
  if (Number.isFinite(count) && values.filter(Boolean).length < count) return '';
  return ENUMERATED[keyword]?.includes(text) === false ? '' : values.join('\\');
}

/** A copy with only standard text and sequences, and only the `wanted` keys at its top. */
function plain(item: Dataset, wanted?: string[]): Dataset {
  const copy = new Dataset();
  for (const { tag, vr, value } of item.elements()) {
    if (isPrivate(tag) || (tag & 0xffff) === 0 || isBulk(value) || Buffer.isBuffer(value)) continue;
    if (wanted && !wanted.some((keyword) => tagOf(keyword) === tag)) continue;
    copy.add({ tag, vr, value: Array.isArray(value) ? value.map((each) => plain(each)) : value });
  }
  return copy;
}

function itemsFor(keyword: string, instance: Dataset): Dataset[] {
  const items = instance.items(keyword);
  switch (keyword) {
    case 'ContentSequence':
      // Only what modifies the title (PS3.3 F.5.25).
      return items.filter((item) => item.text('RelationshipType') === 'HAS CONCEPT MOD').map((item) => plain(item));
    case 'BlendingSequence':
      return items.map((item) => plain(item, ['StudyInstanceUID', 'ReferencedSeriesSequence']));
    case 'ReferencedImageEvidenceSequence':
      return items
        .flatMap((study) => study.items('ReferencedSeriesSequence'))
        .flatMap((series) => series.items('ReferencedSOPSequence'))
        .map((item) => plain(item, ['ReferencedSOPClassUID', 'ReferencedSOPInstanceUID']));
    default:
      return items.map((item) => plain(item));
  }
}

function valueFor(keyword: string, instance: Dataset): string | Dataset[] {
  if (vrOf(tagOf(keyword)) === 'SQ') return itemsFor(keyword, instance);
  if (keyword !== 'VerificationDateTime') return validText(keyword, instance.text(keyword));
  if (instance.text('VerificationFlag') !== 'VERIFIED') return '';
  // The most recent verification.
  const times = instance.items('VerifyingObserverSequence').map((item) => item.text(keyword));
  return times.sort().at(-1) || '19000101';
}

/** The keys of a directory record, taken from an instance. */
export function recordKeys({ required, present, optional }: RecordType, instance: Dataset): Dataset {
  const keys = new Dataset();
  for (const keyword of [...required, ...present, ...optional]) {
    const value = valueFor(keyword, instance);
    if (value.length > 0 || present.includes(keyword)) keys.set(keyword, value);
    else if (required.includes(keyword))
      keys.set(keyword, PLACEHOLDERS[keyword] ?? PLACEHOLDERS[vrOf(tagOf(keyword))] ?? 'UNKNOWN');
  }
  return keys;
}

/** Replaces, at every depth, the characters that a set lacks. */
export function fitText(record: Dataset, target: TextTarget): void {
  const { charset, onLoss } = target;
  for (const { tag, vr, value } of record.elements()) {
    if (Array.isArray(value)) for (const item of value) fitText(item, target);
    if (typeof value !== 'string' || !CHARSET_VRS.has(vr) || charset.canEncode(value)) continue;
    // A replacement may be longer, as AE for Æ.
    const values = charset.decode(charset.encode(value, vr), vr).split('\\');
    const written = values.map((each) => validValue(each, vr)).join('\\');
    record.set(tag, written, vr);
    onLoss?.(tag, value, written);
  }
}

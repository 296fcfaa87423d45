/** Serves encapsulated documents, and renders structured reports as text. */

import { isBulk, type Dataset } from '../../dicom/dataset.js';
import type { DicomFile } from '../../dicom/file.js';
import type { Seekable } from '../../http/range.js';
import { readBulk } from '../../transcode/index.js';
import { escapeMarkup } from '../http/xml.js';
import { OCTETS } from './pixel-types.js';

/** The types of PS3.3 A.45 and A.85. The sender declares the type, so any other could be a page or a script. */
const DOCUMENT_TYPES = ['application/pdf', 'text/xml', 'model/stl', 'model/obj', 'model/mtl'];

export function documentTypeOf(dataset: Dataset): string | undefined {
  const value = dataset.get('EncapsulatedDocument')?.value ?? '';
  if (!Buffer.isBuffer(value) && !isBulk(value)) return undefined;
  const declared = dataset.text('MIMETypeOfEncapsulatedDocument').toLowerCase();
  return DOCUMENT_TYPES.includes(declared) ? declared : OCTETS;
}

export function bytesOf(file: DicomFile, dataset: Dataset, key: string | number): Seekable {
  return {
    length: readBulk(file, dataset, key).length,
    read: (start, length) => readBulk(file, dataset, key, start, length).chunks,
  };
}

/** The document without the byte that pads it, where the instance says that there is one. */
export function documentOf(file: DicomFile, dataset: Dataset): Seekable {
  const bytes = bytesOf(file, dataset, 'EncapsulatedDocument');
  return dataset.number('EncapsulatedDocumentLength') === bytes.length - 1
    ? { ...bytes, length: bytes.length - 1 }
    : bytes;
}

export function isReport(dataset: Dataset): boolean {
  return dataset.text('ValueType') === 'CONTAINER';
}

const codeIn = (item: Dataset, sequence: string, part = 'CodeMeaning') => item.items(sequence)[0]?.text(part) ?? '';

export const conceptOf = (item: Dataset) => codeIn(item, 'ConceptNameCodeSequence');

/** The value of a content item (PS3.3 C.17.3), in words. */
export function valueOf(item: Dataset): string {
  const [measured] = item.items('MeasuredValueSequence');
  if (measured)
    return `${measured.text('NumericValue')} ${codeIn(measured, 'MeasurementUnitsCodeSequence', 'CodeValue')}`;
  const texts = ['TextValue', 'PersonName', 'DateTime', 'Date', 'Time', 'UID', 'GraphicType'].map((key) =>
    item.text(key),
  );
  const referenced = codeIn(item, 'ReferencedSOPSequence', 'ReferencedSOPInstanceUID');
  return [codeIn(item, 'ConceptCodeSequence'), ...texts, referenced].find(Boolean) ?? '';
}

function linesOf(item: Dataset, indent: string): string[] {
  const line = [conceptOf(item), valueOf(item)].filter(Boolean).join(': ');
  const below = item.items('ContentSequence').flatMap((child) => linesOf(child, `${indent}  `));
  return line ? [indent + line, ...below] : below;
}

/** A structured report as an outline, headed by the patient and the completion and verification flags. */
export function renderReport(dataset: Dataset, type: string): Buffer {
  const about = ['PatientName', 'PatientID', 'ContentDate', 'CompletionFlag', 'VerificationFlag']
    .filter((keyword) => dataset.text(keyword))
    .map((keyword) => `${keyword}: ${dataset.text(keyword)}`);
  const text = `${[...about, '', ...linesOf(dataset, '')].join('\n')}\n`;
  if (type === 'text/plain') return Buffer.from(text);
  return Buffer.from(`<!doctype html><meta charset="utf-8"><title>Report</title><pre>${escapeMarkup(text)}</pre>`);
}

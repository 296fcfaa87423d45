/** Converts data sets and values to text for database columns. */

import type { Dataset } from '../dicom/dataset.js';
import { decodeDataset } from '../dicom/decode.js';
import { SPECIFIC_CHARACTER_SET } from '../dicom/dictionary.js';
import { encodeMessage } from '../dicom/encode.js';
import { EXPLICIT_LITTLE } from '../dicom/syntaxes.js';

/** A data set as base64. Unlike DICOM JSON, the binary encoding keeps whatever a device sent. */
export function pack(dataset: Dataset): string {
  return encodeMessage(dataset, EXPLICIT_LITTLE, 'ISO_IR 192').toString('base64');
}

export function unpack(text: string): Dataset {
  const dataset = decodeDataset(Buffer.from(text, 'base64'), EXPLICIT_LITTLE);
  dataset.delete(SPECIFIC_CHARACTER_SET);
  return dataset;
}

/** A value for a column that is searched. PostgreSQL takes no NUL in text, and no long value in an index. */
export function searchable(text: string): string {
  return text.replaceAll('\0', '').slice(0, 256);
}

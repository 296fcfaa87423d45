/** Converts between a Dataset and the DICOM JSON model (PS3.18 F). */

import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import { UTF8 } from '../charset/index.js';
import { Dataset, isBulk, type Element, type Value } from './dataset.js';
import { formatTag, hexTag, keywordOf, SPECIFIC_CHARACTER_SET, vrOf, type Tag } from './dictionary.js';
import { fitsVr, withDecimalPoint } from './values.js';
import { BYTE_VRS, FREE_TEXT_VRS, isVr, NUMBER_VRS, type Vr } from './vr.js';

const NAME_GROUPS = ['Alphabetic', 'Ideographic', 'Phonetic'] as const;

export type PersonName = Partial<Record<(typeof NAME_GROUPS)[number], string>>;

export interface JsonAttribute {
  vr: Vr;
  Value?: (string | number | PersonName | DicomJson | null)[];
  InlineBinary?: string;
  BulkDataURI?: string;
}

/** Attributes by their tag in eight hex digits. */
export interface DicomJson {
  [tag: string]: JsonAttribute;
}

export interface JsonOptions {
  /**
   * Gives the URI of a Bulk value; without this option, such an attribute has no value. The path is the tag of each
   * enclosing sequence followed by the item's index from 0, and then the element's own tag.
   */
  bulkDataUri?: (path: number[], element: Element) => string;
}

/** JavaScript lists integer-like keys such as "30060002" first, but the model requires tag order (F.2.2). */
const IN_TAG_ORDER: ProxyHandler<DicomJson> = { ownKeys: (json) => Object.keys(json).sort() };

/** A look-up is several times faster than formatting the tag again. Peers choose the tags, so the cache is bounded. */
const keys = new Map<Tag, string>();

function keyOf(tag: Tag): string {
  let key = keys.get(tag);
  if (key === undefined) {
    if (keys.size >= 20_000) keys.clear();
    keys.set(tag, (key = hexTag(tag)));
  }
  return key;
}

/** The result keeps its tag order in JSON.stringify; a spread copy of it may not. */
export function toDicomJson(dataset: Dataset, options: JsonOptions = {}): DicomJson {
  return writeDataset(dataset, options, []);
}

function writeDataset(dataset: Dataset, options: JsonOptions, path: number[]): DicomJson {
  const json: DicomJson = {};
  let integerKeys = false;
  for (const element of dataset.elements()) {
    const { tag } = element;
    // Group lengths are left out (F.2.2).
    if ((tag & 0xffff) === 0) continue;
    const key = keyOf(tag);
    integerKeys ||= tag >= 0x10000000 && /^\d+$/.test(key);
    json[key] = writeAttribute(element, options, path);
  }
  return integerKeys ? new Proxy(json, IN_TAG_ORDER) : json;
}

function writeAttribute(element: Element, options: JsonOptions, path: number[]): JsonAttribute {
  const { tag, vr, value } = element;
  if (value.length === 0) return { vr };
  if (typeof value === 'string') {
    if (tag === SPECIFIC_CHARACTER_SET) return { vr, Value: ['ISO_IR 192'] };
    const values = FREE_TEXT_VRS.has(vr) || !value.includes('\\') ? [value] : value.split('\\');
    if (vr === 'PN') return { vr, Value: values.map(writeName) };
    return {
      vr,
      Value: NUMBER_VRS.has(vr) ? values.map((text) => writeNumber(text, vr)) : values.map((text) => text || null),
    };
  }
  if (Array.isArray(value))
    return { vr, Value: value.map((item, at) => writeDataset(item, options, [...path, tag, at])) };
  if (!isBulk(value)) return { vr, InlineBinary: value.toString('base64') };
  return options.bulkDataUri ? { vr, BulkDataURI: options.bulkDataUri([...path, tag], element) } : { vr };
}

function writeName(text: string): PersonName | null {
  if (!text.includes('=')) return text ? { Alphabetic: text } : null;
  const groups = text.split('=');
  const entries = NAME_GROUPS.flatMap((name, at) => (groups[at] ? [[name, groups[at]] as const] : []));
  return entries.length > 0 ? Object.fromEntries(entries) : null;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Text that is not a number, and an integer that JSON would round, stay strings (F.2.3). */
function writeNumber(text: string, vr: Vr): string | number | null {
  const decimal = withDecimalPoint(text, vr);
  const number = DECIMAL.test(decimal) ? Number(decimal) : NaN;
  const rounded = Math.abs(number) > Number.MAX_SAFE_INTEGER && /^[+-]?\d+$/.test(text) && String(number) !== text;
  return Number.isFinite(number) && !rounded ? number : text || null;
}

function isRecord(json: unknown): json is Record<string, unknown> {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

function invalid(where: string, problem: string): Failure {
  return new Failure('invalid', `${where} ${problem}`);
}

/** Reads one data set from parsed JSON. An attribute with no `vr` gets the dictionary's. */
export function fromDicomJson(json: unknown): Dataset {
  return readDataset(json, '', 0);
}

function readDataset(json: unknown, within: string, depth: number): Dataset {
  if (!isRecord(json)) throw invalid(within || 'DICOM JSON', 'must be an object of attributes');
  const dataset = new Dataset();
  for (const [key, attribute] of Object.entries(json)) {
    const prefix = within && `${within} > `;
    if (!/^[0-9a-f]{8}$/i.test(key) || /^fffe/i.test(key)) {
      throw invalid(`${prefix}"${key.slice(0, 64)}"`, 'is not the tag of an attribute in eight hex digits');
    }
    const tag = parseInt(key, 16);
    const where = `${prefix}${keywordOf(tag) ?? ''} ${formatTag(tag)}`.replace('  ', ' ').trim();
    if (!isRecord(attribute)) throw invalid(where, 'must be an object with a vr');
    const vr = attribute.vr ?? vrOf(tag);
    if (typeof vr !== 'string' || !isVr(vr)) throw invalid(where, 'has an unknown vr');
    dataset.add({ tag, vr, value: readValue(attribute, vr, where, depth) });
  }
  return dataset;
}

function readValue(attribute: Record<string, unknown>, vr: Vr, where: string, depth: number): Value {
  const values = attribute.Value ?? [];
  if (!Array.isArray(values)) throw invalid(where, 'must have an array as its Value');
  if (attribute.BulkDataURI !== undefined) throw invalid(where, 'has a BulkDataURI; give the value itself');
  if (BYTE_VRS.has(vr)) {
    if (values.length > 0) throw invalid(where, `is ${vr}, and takes InlineBinary in place of Value`);
    // Some writers wrap it in an array.
    const [text = '', ...more] = [attribute.InlineBinary ?? ''].flat() as unknown[];
    if (typeof text === 'string' && more.length === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text)) {
      return Buffer.from(text, 'base64');
    }
    throw invalid(where, 'has an InlineBinary that is not base64');
  }
  if (attribute.InlineBinary !== undefined) throw invalid(where, `is ${vr}, and takes Value in place of InlineBinary`);
  if (vr === 'SQ') {
    if (depth >= Limits.sequenceNesting) {
      throw invalid(where.split(' > ', 1).join(), `nests deeper than the limit of ${Limits.sequenceNesting}`);
    }
    return values.map((item, at) => readDataset(item ?? {}, `${where} item ${at + 1}`, depth + 1));
  }
  if (FREE_TEXT_VRS.has(vr) && values.length > 1) throw invalid(where, `is ${vr}, and takes one value`);
  const texts = values.map((value) => {
    const text = readText(value, vr);
    if (text !== undefined && (FREE_TEXT_VRS.has(vr) || !text.includes('\\'))) return text;
    throw invalid(where, `has a value that is not one of VR ${vr}`);
  });
  if (!fitsVr(texts.join('\\'), vr, UTF8)) throw invalid(where, `has a value that does not fit VR ${vr}`);
  return texts.join('\\');
}

function readText(value: unknown, vr: Vr): string | undefined {
  if (value === null) return '';
  if (typeof value === 'string') {
    if (vr === 'AT') return /^[0-9a-f]{8}$/i.test(value) ? value.toUpperCase() : undefined;
    return (vr === 'FL' || vr === 'FD') && value !== 'NaN' && Number.isNaN(Number(value)) ? undefined : value;
  }
  if (typeof value === 'number' && NUMBER_VRS.has(vr) && Number.isFinite(value)) {
    if (vr === 'DS') return formatDecimal(value);
    return vr === 'FL' || vr === 'FD' || Number.isInteger(value) ? String(value) : undefined;
  }
  if (vr !== 'PN' || !isRecord(value)) return undefined;
  if (Object.keys(value).some((key) => !(NAME_GROUPS as readonly string[]).includes(key))) return undefined;
  const groups = NAME_GROUPS.map((name) => value[name] ?? '');
  if (!groups.every((group) => typeof group === 'string') || groups.join('').includes('=')) return undefined;
  return groups.join('=').replace(/==?$/, '');
}

/** A DS has at most 16 characters (PS3.5 6.2). */
function formatDecimal(value: number): string {
  let text = String(value);
  for (let digits = 15; text.length > 16; digits--) text = value.toPrecision(digits);
  return text;
}

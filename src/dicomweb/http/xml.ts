/** The Native DICOM Model (PS3.19 A.1), written from the JSON model, which mirrors it (PS3.18 F.3.1). */

import { isPrivate, keywordOf } from '../../dicom/dictionary.js';
import type { DicomJson, JsonAttribute, PersonName } from '../../dicom/json.js';

const COMPONENTS = ['FamilyName', 'GivenName', 'MiddleName', 'NamePrefix', 'NameSuffix'];

/** For XML and HTML alike. XML 1.0 has no way to write the other control characters. */
export function escapeMarkup(text: string): string {
  return text
    .replace(/[^\P{Cc}\t\n\r]|[\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function element(name: string, attributes: Record<string, string | number | undefined>, content = ''): string {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return `<${name}${given.map(([key, value]) => ` ${key}="${escapeMarkup(String(value))}"`).join('')}>${content}</${name}>`;
}

function writeName(name: PersonName): string {
  const components = (group: string) =>
    group.split('^', 5).map((text, at) => text && element(COMPONENTS[at] ?? '', {}, escapeMarkup(text)));
  return Object.entries(name)
    .map(([group, text]) => element(group, {}, components(text).join('')))
    .join('');
}

function writeContent({ vr, Value = [], InlineBinary, BulkDataURI }: JsonAttribute): string {
  if (BulkDataURI) return element('BulkData', { uri: BulkDataURI });
  if (InlineBinary) return element('InlineBinary', {}, InlineBinary);
  const values = Value.map((value, at) => {
    const place = { number: at + 1 };
    if (vr === 'SQ') return element('Item', place, writeAttributes(value as DicomJson));
    if (vr === 'PN') return element('PersonName', place, writeName((value as PersonName | null) ?? {}));
    return element('Value', place, typeof value === 'object' ? '' : escapeMarkup(String(value)));
  });
  return values.join('');
}

function writeAttributes(json: DicomJson): string {
  const attributes = Object.keys(json)
    .sort()
    .map((key) => {
      const attribute = json[key] as JsonAttribute;
      const tag = parseInt(key, 16);
      // A private element is named by its creator, and not by the block that it happens to be in.
      const [creator] = (isPrivate(tag) && json[`${key.slice(0, 4)}00${key.slice(4, 6)}`]?.Value) || [];
      const name =
        typeof creator === 'string'
          ? { tag: `${key.slice(0, 4)}00${key.slice(6)}`, privateCreator: creator }
          : { tag: key, keyword: keywordOf(tag) };
      return element('DicomAttribute', { ...name, vr: attribute.vr }, writeContent(attribute));
    });
  return attributes.join('');
}

export function toDicomXml(json: DicomJson): string {
  const root = { xmlns: 'http://dicom.nema.org/PS3.19/models/NativeDICOM', 'xml:space': 'preserve' };
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element('NativeDicomModel', root, writeAttributes(json))}`;
}

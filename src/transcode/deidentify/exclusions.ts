/** Finds the instances whose content de-identification cannot clean. */

import { Failure } from '../../base/errors.js';
import { PIXEL_DATA, tagOf, type Tag } from '../../dicom/dictionary.js';
import { walkFile, type DicomFile } from '../../dicom/file.js';
import { STORAGE_CLASSES } from '../../dicom/storage-classes.js';
import { isVideo } from '../../dicom/syntaxes.js';
import { PIXEL_TAGS } from '../format.js';
import { isSequenceAsUnknown, requireParsed } from './filter.js';
import type { DeidentifyOptions } from './profile.js';

const ROOT = '1.2.840.10008.5.1.4.1.1.';
const SOP_CLASS = tagOf('SOPClassUID');
const MODALITY = tagOf('Modality');
const BURNED_IN = tagOf('BurnedInAnnotation');
const DOCUMENT = tagOf('EncapsulatedDocument');
const VALUE_TYPE = tagOf('ValueType');
/** Overlay Bits Allocated, in any of the groups 60xx. */
const isOverlayBits = (tag: Tag) => (tag & 0xff01ffff) === 0x60000100;
/** An item, or a JPEG or JPEG 2000 stream, which may have comments. */
const NOT_NATIVE = /^(feff00e0|ffd8ff(e.|fe|db)|ff4fff51)/;
const READ = [SOP_CLASS, MODALITY, BURNED_IN];

/** By the end of the SOP Class UID. */
const NEVER: [RegExp, string][] = [
  [/^104\./, 'An encapsulated document'],
  [/^(88\.|78\.6$|79\.1$)/, 'A structured report'],
  [/^77\.1\.[124]\.1$/, 'Video'],
  [/^9\.4\./, 'A sound recording'],
];
const OFTEN_WITH_TEXT: [RegExp, string][] = [
  [/^[36](\.|$)/, 'An ultrasound image'],
  [/^7(\.|$)/, 'A secondary capture image'],
  [/^77\./, 'A visible-light image'],
];

export interface Exclusion {
  /** It names nothing of the instance, so it may go into an export. */
  reason: string;
  /** Whether `includeBurnedIn` would include it. */
  isImage: boolean;
}

/** What the top level of a data set has. A repeated element has all its values here. */
interface Facts {
  tags: Set<Tag>;
  values: Map<Tag, string[]>;
  hasOverlayInPixels: boolean;
}

async function readFacts(file: DicomFile): Promise<Facts> {
  const facts: Facts = { tags: new Set(), values: new Map(READ.map((tag) => [tag, []])), hasOverlayInPixels: false };
  await walkFile(file, {
    holdsItems: isSequenceAsUnknown,
    element({ tag, depth }) {
      if (depth > 0) return 0;
      if ([DOCUMENT, VALUE_TYPE, ...PIXEL_TAGS].includes(tag)) facts.tags.add(tag);
      return READ.includes(tag) || tag === PIXEL_DATA || isOverlayBits(tag) ? 64 : 0;
    },
    value({ tag, bigEndian }, bytes) {
      if (tag === PIXEL_DATA && NOT_NATIVE.test(bytes.toString('hex', 0, 4)))
        throw new Failure('unreadable', 'Its pixel data is compressed but not encapsulated');
      if (isOverlayBits(tag)) facts.hasOverlayInPixels ||= (bytes[bigEndian ? 1 : 0] ?? 0) > 1;
      const values = facts.values.get(tag);
      const text = values && bytes.toString('latin1').replaceAll('\0', ' ').trim().toUpperCase();
      if (text && !values.includes(text)) values.push(text);
    },
    open(kind, { tag, depth }) {
      if (kind === 'fragments' && depth === 0) facts.tags.add(tag);
    },
    close: (_kind, header, _end, malformed) => requireParsed(header, malformed),
  });
  return facts;
}

/** Undefined if the instance can go. Throws if it does not parse to its end. */
export async function exclusionOf(
  file: DicomFile,
  indexedClass: string,
  { includeBurnedIn }: DeidentifyOptions,
): Promise<Exclusion | undefined> {
  if (isVideo(file.syntax)) return { reason: 'Video', isImage: false };
  const { tags, values, hasOverlayInPixels } = await readFacts(file);
  const [named = [], modalities = [], burnedIn = []] = READ.map((tag) => values.get(tag));
  const classes = [indexedClass, ...named];
  const kindIn = (kinds: [RegExp, string][]) =>
    kinds.find(([form]) => classes.some((uid) => uid.startsWith(ROOT) && form.test(uid.slice(ROOT.length))))?.[1];

  const never =
    kindIn(NEVER) ??
    (tags.has(DOCUMENT) ? 'An encapsulated document' : tags.has(VALUE_TYPE) ? 'A structured report' : undefined);
  if (never) return { reason: never, isImage: false };
  if (includeBurnedIn) return undefined;
  const image = (reason: string) => ({ reason, isImage: true });
  if (burnedIn.some((value) => value !== 'NO')) return image('An image that declares burned-in text');
  if (hasOverlayInPixels) return image('An image with an overlay in its pixel data');
  if (burnedIn.length > 0) return undefined;
  let kind = kindIn(OFTEN_WITH_TEXT);
  if (PIXEL_TAGS.some((tag) => tags.has(tag))) {
    if (modalities.includes('US')) kind ??= 'An ultrasound image';
    if (classes.some((uid) => !uid.startsWith(ROOT) || !STORAGE_CLASSES.has(uid)))
      kind ??= 'An image of an unknown or hardcopy class';
  }
  return kind ? image(`${kind} that may have burned-in text`) : undefined;
}

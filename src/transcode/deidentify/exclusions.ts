/** Finds the instances whose content de-identification cannot clean. */

import { Failure } from '../../base/errors.js';
import { PIXEL_DATA, tagOf, type Tag } from '../../dicom/dictionary.js';
import { walkFile, type DicomFile } from '../../dicom/file.js';
import { STORAGE_CLASSES } from '../../dicom/storage-classes.js';
import { isNative, isVideo } from '../../dicom/syntaxes.js';
import { declaredFrames, frameBits, PIXEL_TAGS, pixelFormatOf } from '../format.js';
import { readImageDataset } from '../image.js';
import { isSequenceAsUnknown, requireParsed } from './filter.js';
import type { DeidentifyOptions } from './profile.js';

const ROOT = '1.2.840.10008.5.1.4.1.1.';
const SOP_CLASS = tagOf('SOPClassUID');
const MODALITY = tagOf('Modality');
const BURNED_IN = tagOf('BurnedInAnnotation');
const DOCUMENT = tagOf('EncapsulatedDocument');
const VALUE_TYPE = tagOf('ValueType');
/** The elements of an overlay, in any of the groups 60xx. */
const [OVERLAY_BITS, OVERLAY_POSITION, OVERLAY_DATA] = [0x0100, 0x0102, 0x3000];
const isOverlay = (tag: Tag, element: number) => (tag & 0xff01ffff) === (0x60000000 | element);
/** An item, a JPEG or JPEG 2000 stream, or a JP2 or JPEG XL file, which may have comments. */
const NOT_NATIVE = /^(feff00e0|ffd8ff|ff4fff51|0000000c(6a502020|4a584c20))/;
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
  // But for Stereometric Relationship, which has only references.
  [/^77\.(?!1\.5\.3$)/, 'A visible-light image'],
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

/** Native pixels may begin like a bitstream by chance. They then have just the length that the image needs. */
async function requireNative(file: DicomFile, length: number): Promise<void> {
  if (isNative(file.syntax)) {
    const dataset = await readImageDataset(file);
    const bits = dataset.has('Rows') ? frameBits(pixelFormatOf(dataset)) * declaredFrames(dataset) : 0;
    if (Math.ceil(bits / 16) === Math.ceil(length / 2)) return;
  }
  throw new Failure('unreadable', 'Its pixel data is compressed but not encapsulated');
}

async function readFacts(file: DicomFile): Promise<Facts> {
  const facts: Facts = { tags: new Set(), values: new Map(READ.map((tag) => [tag, []])), hasOverlayInPixels: false };
  // Groups of overlays. Some devices state the image's Bits Allocated for one that has its own data at position 0.
  const [wide, raised, withData] = [new Set<number>(), new Set<number>(), new Set<number>()];
  let suspectLength: number | undefined;
  await walkFile(file, {
    holdsItems: isSequenceAsUnknown,
    element({ tag, depth, length }) {
      if (depth > 0) return 0;
      if ([DOCUMENT, VALUE_TYPE, ...PIXEL_TAGS].includes(tag)) facts.tags.add(tag);
      if (isOverlay(tag, OVERLAY_DATA) && length > 0) withData.add(tag >>> 16);
      if (isOverlay(tag, OVERLAY_BITS) || isOverlay(tag, OVERLAY_POSITION)) return 2;
      return READ.includes(tag) || tag === PIXEL_DATA ? 64 : 0;
    },
    value({ tag, bigEndian, length }, bytes) {
      if (tag === PIXEL_DATA && NOT_NATIVE.test(bytes.toString('hex', 0, 8))) suspectLength ??= length;
      const lowByte = bytes[bigEndian ? 1 : 0] ?? 0;
      if (isOverlay(tag, OVERLAY_BITS) && lowByte > 1) wide.add(tag >>> 16);
      if (isOverlay(tag, OVERLAY_POSITION) && lowByte > 0) raised.add(tag >>> 16);
      const values = facts.values.get(tag);
      const text = values && bytes.toString('latin1').replaceAll('\0', ' ').trim().toUpperCase();
      if (text && !values.includes(text)) values.push(text);
    },
    open(kind, { tag, depth }) {
      if (kind === 'fragments' && depth === 0) facts.tags.add(tag);
    },
    close: (_kind, header, _end, malformed) => requireParsed(header, malformed),
  });
  if (suspectLength !== undefined) await requireNative(file, suspectLength);
  facts.hasOverlayInPixels = [...wide].some((group) => raised.has(group) || !withData.has(group));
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

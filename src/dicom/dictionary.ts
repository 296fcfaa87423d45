/** The data dictionary (PS3.6): tags, keywords and VRs, taken from dcmjs and corrected. */

import { createRequire } from 'node:module';
import { CORRECTIONS } from './dictionary-corrections.js';
import { isVr, type Vr } from './vr.js';

/** Group in the high 16 bits, element in the low. */
export type Tag = number;

export const ITEM = 0xfffee000;
export const ITEM_DELIMITER = 0xfffee00d;
export const SEQUENCE_DELIMITER = 0xfffee0dd;
export const PIXEL_DATA = 0x7fe00010;
export const SPECIFIC_CHARACTER_SET = 0x00080005;

interface Entry {
  keyword: string;
  vr: Vr;
  /** The VR is US or SS, depending on Pixel Representation. */
  followsPixelSign: boolean;
}

interface Dcmjs {
  data: { DicomMetaDictionary: { nameMap: Record<string, { tag: string; vr: string; name: string }> } };
}

/** Maps dcmjs's codes for attributes with several VRs to the VR that applies in implicit VR (PS3.5 A.1). */
const AMBIGUOUS: Record<string, Vr> = { xs: 'US', ox: 'OW', lt: 'OW', up: 'UL' };

const entries = new Map<Tag, Entry>();
const tags = new Map<string, Tag>();

// require() shares the one copy that dcmjs-dimse loads.
const dcmjs = createRequire(import.meta.url)('dcmjs') as Dcmjs;
for (const { tag: tagText, vr, name } of Object.values(dcmjs.data.DicomMetaDictionary.nameMap)) {
  const tag = parseInt(tagText.slice(1, 5) + tagText.slice(6, 10), 16);
  const keyword = name.replace('RETIRED_', '');
  entries.set(tag, { keyword, vr: isVr(vr) ? vr : (AMBIGUOUS[vr] ?? 'UN'), followsPixelSign: vr === 'xs' });
  if (keyword === name || !tags.has(keyword)) tags.set(keyword, tag);
}
// The keywords that these replace are still understood.
for (const [tag, keyword, vr] of CORRECTIONS) {
  entries.set(tag, { keyword, vr, followsPixelSign: false });
  tags.set(keyword, tag);
}

export function isPrivate(tag: Tag): boolean {
  return (tag & 0x10000) !== 0;
}

function entryOf(tag: Tag): Entry | undefined {
  if (isPrivate(tag)) return undefined;
  // Curves and overlays repeat in groups 50xx and 60xx (PS3.5 7.6).
  const repeats = tag >>> 24 === 0x50 || tag >>> 24 === 0x60;
  return entries.get(repeats ? tag & 0xff00ffff : tag);
}

/** The VR to assume in implicit VR: the dictionary's, or UN for an unknown tag. */
export function vrOf(tag: Tag): Vr {
  const element = tag & 0xffff;
  if (element === 0) return 'UL';
  if (isPrivate(tag)) return element >= 0x10 && element <= 0xff ? 'LO' : 'UN';
  return entryOf(tag)?.vr ?? 'UN';
}

export function followsPixelSign(tag: Tag): boolean {
  return entryOf(tag)?.followsPixelSign ?? false;
}

export function keywordOf(tag: Tag): string | undefined {
  return entryOf(tag)?.keyword;
}

/** Parses user input: a keyword, `00100020`, `0010,0020` or `(0010,0020)`. */
export function findTag(name: string): Tag | undefined {
  const digits = /^\(?([0-9a-f]{4}),?([0-9a-f]{4})\)?$/i.exec(name);
  return digits ? parseInt(`${digits[1]}${digits[2]}`, 16) : tags.get(name);
}

/** For keywords in our own code, where an unknown one is a bug. */
export function tagOf(keyword: string | Tag): Tag {
  const tag = typeof keyword === 'number' ? keyword : tags.get(keyword);
  if (tag === undefined) throw new Error(`${keyword} is not a DICOM keyword`);
  return tag;
}

export function hexTag(tag: Tag): string {
  return tag.toString(16).toUpperCase().padStart(8, '0');
}

export function formatTag(tag: Tag): string {
  const hex = hexTag(tag);
  return `(${hex.slice(0, 4)},${hex.slice(4)})`;
}

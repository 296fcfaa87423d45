/** Adds the item of Original Attributes Sequence that records an amendment (PS3.3 C.12.1.1.9). */

import { Dataset } from '../../dicom/dataset.js';
import { ITEM, tagOf } from '../../dicom/dictionary.js';
import { encodeDataset } from '../../dicom/encode.js';
import { encodeHeader, SHORT_HEADER, UNDEFINED_LENGTH } from '../../dicom/header.js';
import { IMPLICIT_LITTLE, layoutOf, type Layout } from '../../dicom/syntaxes.js';
import type { LevelSplices } from './level-splices.js';
import { ORIGINAL_ATTRIBUTES, type TopLevel } from './top-level.js';
import { syntaxFor } from './values.js';

const MODIFIED_ATTRIBUTES = tagOf('ModifiedAttributesSequence');

/** When the values were modified, and by which system. */
export interface Modification {
  at: number;
  system: string;
}

/** The old elements in tag order, encoded in a layout. */
type OldElements = (layout: Layout) => Buffer[];

function enclosed(tag: number, content: Buffer[], layout: Layout): Buffer[] {
  const length = content.reduce((sum, bytes) => sum + bytes.length, 0);
  return [encodeHeader(tag, 'SQ', length, layout), ...content];
}

/** The instances of a study go out in a row, and share this. */
let last: { key: string; bytes: Buffer } | undefined;

/** It has no version and no local time, so that the same edit always gives the same bytes. */
function encodeModification({ at, system }: Modification, syntax: string): Buffer {
  const key = `${at} ${syntax} ${system}`;
  if (last?.key === key) return last.bytes;
  const about = Dataset.of({
    AttributeModificationDateTime: `${new Date(at).toISOString().slice(0, 19).replace(/\D/g, '')}+0000`,
    ModifyingSystem: system,
    SourceOfPreviousValues: '',
    ReasonForTheAttributeModification: 'CORRECT',
  });
  return (last = { key, bytes: encodeDataset(about, syntax) }).bytes;
}

function itemOf(old: OldElements, modification: Modification, syntax: string): Buffer {
  const layout = layoutOf(syntax);
  const modified = enclosed(MODIFIED_ATTRIBUTES, enclosed(ITEM, old(layout), layout), layout);
  return Buffer.concat(enclosed(ITEM, [...modified, encodeModification(modification, syntax)], layout));
}

/** The items that are there keep their bytes. */
export function addRecord(level: LevelSplices, top: TopLevel, old: OldElements, modification: Modification): void {
  const tag = ORIGINAL_ATTRIBUTES;
  const found = top.found.findLast(({ header }) => header.tag === tag);
  if (!found || found.header.length === 0) {
    const { offset, layout } = found ? { offset: found.header.start, layout: found.header } : top.placeFor(tag);
    const syntax = syntaxFor(layout);
    const sequence = enclosed(tag, [itemOf(old, modification, syntax)], layoutOf(syntax));
    return level.put(tag, offset, found?.end ?? offset, Buffer.concat(sequence));
  }
  const { header, end } = found;
  // Whatever the syntax, a sequence with VR UN holds implicit little endian (PS3.5 6.2.2).
  const vr = header.vr === 'SQ' ? 'SQ' : 'UN';
  const item = itemOf(old, modification, vr === 'SQ' ? syntaxFor(header) : IMPLICIT_LITTLE);
  if (header.length === UNDEFINED_LENGTH) return level.put(tag, end - SHORT_HEADER, end - SHORT_HEADER, item);
  level.put(tag, header.start, header.offset, encodeHeader(tag, vr, header.length + item.length, header));
  level.put(tag, end, end, item);
}

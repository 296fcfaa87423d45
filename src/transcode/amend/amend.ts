/** Sets and removes top-level attributes of a stored data set by splicing, so that all else keeps its bytes. */

import { UTF8 } from '../../charset/index.js';
import type { Dataset, Element } from '../../dicom/dataset.js';
import { SPECIFIC_CHARACTER_SET, type Tag } from '../../dicom/dictionary.js';
import type { DicomFile } from '../../dicom/file.js';
import type { Layout } from '../../dicom/syntaxes.js';
import { inOrder, LevelSplices } from './level-splices.js';
import { recodeToUtf8 } from './recode.js';
import { addRecord, type Modification } from './record.js';
import { splicedFile, splicedStream, splicer, type Splice } from './splice.js';
import { ORIGINAL_ATTRIBUTES, TopLevel, type Found } from './top-level.js';
import { InstanceValues } from './values.js';

export interface Wanted extends Modification {
  /** An empty element clears its attribute, and is not added where the data set lacks it. */
  set: Dataset;
  removes: (tag: Tag) => boolean;
}

/** What is wanted, worked out for one data set. */
export interface Amendment {
  /** These come first, where a new value does not fit the character set. */
  toUtf8?: Splice[];
  splices: Splice[];
}

interface Difference {
  tag: Tag;
  /** Each occurrence in the data set. */
  old: Found[];
  /** Undefined to remove it. */
  element?: Element;
}

const NOTHING = Buffer.alloc(0);
const DECLARES_UTF8: Element = { tag: SPECIFIC_CHARACTER_SET, vr: 'CS', value: UTF8.term };

async function compare(file: DicomFile, { set, removes }: Wanted) {
  const elements = set.elements();
  const own = [SPECIFIC_CHARACTER_SET, ORIGINAL_ATTRIBUTES];
  const mayAdd = [...own, ...elements.map(({ tag }) => tag)];
  const wanted = new Set(mayAdd);
  const top = await TopLevel.of(file, mayAdd, (tag) => wanted.has(tag) || removes(tag));
  const values = new InstanceValues(top.found, file.policy);
  const byTag = new Map<Tag, Found[]>();
  for (const found of top.found) {
    const { tag } = found.header;
    if (!byTag.get(tag)?.push(found)) byTag.set(tag, [found]);
  }

  const differences: Difference[] = [];
  for (const element of elements) {
    const { tag } = element;
    const old = byTag.get(tag) ?? [];
    const differs = old.length > 0 ? old.some((each) => !values.isEqual(each, element)) : element.value.length > 0;
    if (differs) differences.push({ tag, old, element });
  }
  const removed = [...byTag].filter(([tag]) => !wanted.has(tag)).map(([tag, old]) => ({ tag, old }));
  // An empty attribute is no difference. But it goes with the others, or half a module would be left.
  if (differences.length > 0 || removed.some(({ old }) => old.some((each) => !values.isEmpty(each))))
    differences.push(...removed);
  return { top, values, differences: differences.sort((a, b) => a.tag - b.tag) };
}

function splicesFor(
  { top, values, differences }: Awaited<ReturnType<typeof compare>>,
  modification: Modification,
  isRecoded: boolean,
) {
  const splices: Splice[] = [];
  const level = new LevelSplices(splices);
  for (const { header, value } of top.groupLengths.values()) level.noteGroupLength(header, value);
  const add = (element: Element) => {
    const { offset, layout } = top.placeFor(element.tag);
    level.put(element.tag, offset, offset, values.encode(element, layout));
  };
  // The old set is not recorded: in that item it would apply to the old values, which are now in UTF-8 too.
  if (isRecoded && !values.term) add(DECLARES_UTF8);
  for (const { tag, old, element } of differences) {
    if (element && old.length === 0) add(element);
    for (const [nth, { header, end }] of old.entries())
      level.put(tag, header.start, end, element && nth === 0 ? values.encode(element, header) : NOTHING);
  }
  const oldElements = (layout: Layout) =>
    differences.map(({ old, element }) => {
      const replaced = old.find((each) => !element || !values.isEqual(each, element));
      if (replaced) return values.moved(replaced, layout);
      return element ? values.encode({ ...element, value: NOTHING }, layout) : NOTHING;
    });
  addRecord(level, top, oldElements, modification);
  level.end();
  return inOrder(splices);
}

/** Whatever its sender's policy was, it no longer applies. */
const inUtf8 = (file: DicomFile, splices: Splice[]): DicomFile => ({
  ...splicedFile(file, splices),
  policy: { charset: UTF8.term },
});

/** Undefined if the data set is as wanted already. Reads its structure, but no pixels. */
export async function planAmendment(file: DicomFile, wanted: Wanted): Promise<Amendment | undefined> {
  const compared = await compare(file, wanted);
  const { values, differences } = compared;
  if (differences.length === 0) return undefined;
  if (differences.every(({ element }) => !element || values.fits(element)))
    return { splices: splicesFor(compared, wanted, false) };
  const toUtf8 = await recodeToUtf8(file, values.charset);
  return { toUtf8, splices: splicesFor(await compare(inUtf8(file, toUtf8), wanted), wanted, true) };
}

/** For reading at any place. It shares the handle of `file`. */
export function amendedFile(file: DicomFile, { toUtf8, splices }: Amendment): DicomFile {
  return splicedFile(toUtf8 ? inUtf8(file, toUtf8) : file, splices);
}

/** `chunks` are the whole data set, and are not deflated. */
export function amendedStream(chunks: AsyncIterable<Buffer> | Iterable<Buffer>, { toUtf8, splices }: Amendment) {
  return splicedStream(toUtf8 ? splicedStream(chunks, toUtf8) : chunks, splices);
}

/** As `amendedStream`, for a data set that is in memory. */
export function amendedPieces(data: Buffer, { toUtf8, splices }: Amendment): Buffer[] {
  return (toUtf8 ? splicer(toUtf8)(data) : [data]).flatMap(splicer(splices));
}

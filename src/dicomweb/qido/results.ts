/** Builds the result for one QIDO-RS match, from the index and, if needed, a file. */

import { isFailure } from '../../base/errors.js';
import { Dataset, isBulk } from '../../dicom/dataset.js';
import { isPrivate, tagOf, type Tag } from '../../dicom/dictionary.js';
import { toDicomJson } from '../../dicom/json.js';
import { keyFor } from '../../model/keys.js';
import { isTimeZone, TIME_ZONE } from '../../model/qualifiers.js';
import type { Match } from '../../storage/index/index.js';
import { linkTo } from '../exchange.js';
import { bulkLink } from '../header-cache.js';
import type { InstanceAccess } from '../instance-access.js';
import { belongsAt, type SearchLevel } from './attributes.js';
import type { Search } from './query.js';

const AVAILABLE_SYNTAX = tagOf('AvailableTransferSyntaxUID');
/** Left out when empty: one study with no modality would otherwise break the whole study list of OHIF 3.12. */
const MODALITIES = tagOf('ModalitiesInStudy');

/** The attributes of a match's first instance. A bad file has none, so that it does not hide the other matches. */
export async function fileAttributes(
  { index, headers }: InstanceAccess,
  level: SearchLevel,
  id: number,
): Promise<Dataset> {
  const attributes = new Dataset();
  for await (const stored of index.instances({}, { level, id }, { limit: 1 })) {
    try {
      for (const element of (await headers.image(stored)).elements()) attributes.add(element);
    } catch (error) {
      if (!isFailure(error, 'damaged', 'unreadable')) throw error;
    }
    attributes.set(AVAILABLE_SYNTAX, stored.syntax);
  }
  return attributes;
}

function creatorOf(tag: Tag): Tag {
  return tag - (tag & 0xffff) + ((tag & 0xff00) >>> 8);
}

/** One match in the JSON model, as UTF-8. */
export async function resultFor(access: InstanceAccess, search: Search, root: string, match: Match): Promise<Buffer> {
  const { level, returned } = search;
  const { StudyInstanceUID: studyUid, SeriesInstanceUID: seriesUid, SOPInstanceUID: sopInstanceUid } = match.values;
  const link = linkTo(root, { studyUid, seriesUid, sopInstanceUid });
  const needsFile = search.all || [...returned.keys()].some((tag) => !keyFor(tag));
  const file = needsFile ? await fileAttributes(access, level, match.id) : undefined;

  const result = new Dataset();
  for (const element of (search.all && file?.elements()) || [])
    if (!isBulk(element.value) && !keyFor(element.tag) && belongsAt(element.tag, level)) result.add(element);
  for (const [tag, evenEmpty] of returned) {
    const indexed = match.values[keyFor(tag)?.keyword ?? ''];
    const element = indexed === undefined ? file?.get(tag) : undefined;
    if (element) result.add(element);
    else if (indexed || (evenEmpty && tag !== MODALITIES)) result.set(tag, indexed ?? '');
    const creator = element && isPrivate(tag) && file?.get(creatorOf(tag));
    if (creator) result.add(creator);
  }
  if (!isTimeZone(result.text(TIME_ZONE))) result.delete(TIME_ZONE);
  result.set('SpecificCharacterSet', 'ISO_IR 192').set('RetrieveURL', link);
  if (level !== 'SERIES') result.set('InstanceAvailability', 'ONLINE');
  const bulkDataUri = level === 'IMAGE' ? (path: number[]) => bulkLink(link, path) : undefined;
  return Buffer.from(JSON.stringify(toDicomJson(result, { bulkDataUri })));
}

/** Which attributes a search returns (PS3.18 10.6.3.3). */

import type { Tag } from '../../dicom/dictionary.js';
import { depthOf, isAnsweredAt, keyFor, KEYS } from '../../model/keys.js';
import { levelOf, tags } from '../../model/levels.js';

export const SEARCH_LEVELS = ['STUDY', 'SERIES', 'IMAGE'] as const;
export type SearchLevel = (typeof SEARCH_LEVELS)[number];

/** Tables 10.6.3-3 to 10.6.3-5, as far as the index holds them, and the description that every viewer lists. */
export const DEFAULTS: Record<SearchLevel, Tag[]> = {
  STUDY: tags(`StudyDate StudyTime AccessionNumber ModalitiesInStudy ReferringPhysicianName StudyDescription PatientName
    PatientID PatientBirthDate PatientSex StudyID NumberOfStudyRelatedSeries NumberOfStudyRelatedInstances`),
  SERIES: tags('Modality SeriesDescription SeriesNumber NumberOfSeriesRelatedInstances'),
  IMAGE: tags('SOPClassUID InstanceNumber'),
};

/**
 * Returned by default if they have a value. Those of a series need a file read, so are returned only within a study.
 */
export const DEFAULTS_IF_PRESENT: Record<SearchLevel, Tag[]> = {
  STUDY: tags('TimezoneOffsetFromUTC'),
  SERIES: tags(`TimezoneOffsetFromUTC PerformedProcedureStepStartDate PerformedProcedureStepStartTime
    RequestAttributesSequence`),
  IMAGE: tags('TimezoneOffsetFromUTC Rows Columns BitsAllocated NumberOfFrames'),
};

/** Supplied by the service, and not read from a file or the index. */
export const SUPPLIED: ReadonlySet<Tag> = new Set(tags('SpecificCharacterSet InstanceAvailability RetrieveURL'));

/** Whether an attribute belongs to this level or to one above. */
export function belongsAt(tag: Tag, level: SearchLevel): boolean {
  const key = keyFor(tag);
  return key ? isAnsweredAt(key, level) : depthOf(levelOf(tag)) <= depthOf(level);
}

/** For `includefield=all`, which also returns what a file holds of the level. */
export function everythingAt(level: SearchLevel): Tag[] {
  const own = KEYS.filter((key) => isAnsweredAt(key, level) && !(key.alsoAbove && depthOf(key.level) > depthOf(level)));
  return own.map((key) => key.tag);
}

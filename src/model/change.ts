/** What the edits of an instance change in it as it goes out. */

import { Dataset } from '../dicom/dataset.js';
import { isPrivate, type Tag } from '../dicom/dictionary.js';
import { depthOf } from './keys.js';
import { levelOf } from './levels.js';

interface NewValues {
  /** Top-level elements to put in. An empty one clears the attribute, and is not added where the instance lacks it. */
  set: Dataset;
  /** The instance loses every other attribute of this level and above, since those were another patient's or study's. */
  replacesLevel?: 'PATIENT' | 'STUDY';
}

export interface Change extends NewValues {
  /** The time of the last edit, and the `ref` of its part. */
  at: number;
  ref: string;
}

/** The Modifying System of an edited instance. It names the edit, so that a copy that comes back is recognised. */
export function modifyingSystem(ref: string): string {
  return `Filmroom (edit ${ref})`;
}

export function refNamedBy(system: string): string | undefined {
  return /^Filmroom \(edit ([0-9a-f]+\.\d+)\)/.exec(system)?.[1];
}

/** Whether a top-level attribute is of this level or above. A group length is of none. */
export function isOfLevel(tag: Tag, level: 'PATIENT' | 'STUDY'): boolean {
  return !isPrivate(tag) && (tag & 0xffff) !== 0 && depthOf(levelOf(tag)) <= depthOf(level);
}

export function isRemovedBy({ set, replacesLevel }: NewValues, tag: Tag): boolean {
  return replacesLevel !== undefined && isOfLevel(tag, replacesLevel) && !set.has(tag);
}

/** One change with the effect of the first and then the second. */
export function combined(first: Change, second: Change): Change {
  const set = new Dataset();
  for (const element of first.set.elements()) if (!isRemovedBy(second, element.tag)) set.add(element);
  for (const element of second.set.elements()) set.add(element);
  const levels = [first.replacesLevel, second.replacesLevel];
  return { ...second, set, replacesLevel: levels.includes('STUDY') ? 'STUDY' : levels.find(Boolean) };
}

/** A copy of a data set's top level with the change, and without a record of the old values. */
export function changed(dataset: Dataset, change: NewValues): Dataset {
  const result = new Dataset();
  for (const element of dataset.elements()) if (!isRemovedBy(change, element.tag)) result.add(element);
  for (const element of change.set.elements()) result.add(element);
  return result;
}
